"""The paper's formulas, transcribed with plain loops. Nothing here imports the package."""

import math

import numpy as np


def quartic(u):
    return math.prod(15 / 16 * (1 - v**2) ** 2 if abs(v) <= 1 else 0.0 for v in u)


def kernel_matrix(Z, h, kernel=quartic):
    return np.array([[kernel((a - b) / h) for b in Z] for a in Z])


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def r_n(K, y, e):
    n, numerator, variance = len(y), 0.0, 0.0
    for i in range(n):
        others = [j for j in range(n) if j != i]
        total = sum(K[i, j] for j in others)
        if total == 0:
            continue
        fit = sum(K[i, j] * y[j] for j in others) / total
        numerator += abs(e[i]) * (abs(e[i]) - abs(y[i] - fit))
        variance += 2 * sum((K[i, j] / total) ** 2 * e[i] ** 2 * e[j] ** 2 for j in others)
    return numerator / math.sqrt(variance)


def t_n(K, y, e):
    w = K / K.sum(axis=1, keepdims=True)
    return len(y) / 2 * math.log(sum(e**2) / sum((y - w @ y) ** 2))


def s_n(K, y, e, h):
    n, w = len(y), K / K.sum(axis=1, keepdims=True)
    xi = y - w @ y
    l1 = sum(xi**2) / n
    l2 = h * sum(w[i, j] ** 2 * xi[j] ** 2 for i in range(n) for j in range(n))
    l3 = h * sum(w[i, i] * xi[i] ** 2 for i in range(n))
    eta = 0.0
    for i in range(n):
        for j in range(n):
            if i != j:
                twiced = w[i, j] + w[j, i] - w[:, i] @ w[:, j]
                eta += 2 * h * xi[i] ** 2 * xi[j] ** 2 * twiced**2
    q1, v0 = (l3 - l2 / 2) / l1, eta / (4 * l1**2)
    return math.sqrt(h / v0) * (t_n(K, y, e) - q1 / h)


def fzz_asymptotic(K, y, e):
    w = K / K.sum(axis=1, keepdims=True)
    A = w + w.T - w.T @ w
    pairs = [(i, j) for i in range(len(e)) for j in range(len(e)) if i != j]
    variance = 2 * sum((A[i, j] * e[i] * e[j]) ** 2 for i, j in pairs)
    return (sum(e**2) - sum((y - w @ y) ** 2) - sum(np.diag(A) * e**2)) / math.sqrt(variance)


def zheng(K, e):
    pairs = [(i, j) for i in range(len(e)) for j in range(len(e)) if i != j]
    products = np.array([e[i] * e[j] * K[i, j] for i, j in pairs])
    return products.sum() / math.sqrt(2 * sum(products**2))


def gaussian_weights(Z, j, h):
    weights = np.exp(-np.sum((Z - Z[j]) ** 2, axis=1) / (2 * h**2))
    return weights / weights.sum()


def local_fit(X, y, j, weights, ridge=0.0):
    """Intercept and slope at row j, and the weighted residual sum of squares."""
    design = np.column_stack([np.ones(len(y)), X - X[j]])
    penalty = np.diag([0.0] + [ridge] * X.shape[1])
    root = np.sqrt(weights)
    stacked = np.vstack([root[:, None] * design, np.sqrt(penalty)])
    solution = np.linalg.lstsq(stacked, np.r_[root * y, np.zeros(len(penalty))], rcond=None)[0]
    return solution, weights @ (y - design @ solution) ** 2


def rss_k(Z, y, h):
    return sum(local_fit(Z, y, j, gaussian_weights(Z, j, h))[1] for j in range(len(y)))


def bic(Z, y, kernel_width):
    n, k = Z.shape
    h = 1.5 * n ** (-1 / (4 + k))
    return math.log(rss_k(Z, y, kernel_width) / n) + math.log(n) * k / min(n * h**k, math.sqrt(n))


def rre(eigenvalues, n):
    c = 1 / math.sqrt(n * 1.5 * n ** (-1 / 5))
    return [(eigenvalues[k + 1] + c) / (eigenvalues[k] + c) for k in range(len(eigenvalues) - 1)]
