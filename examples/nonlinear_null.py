"""Does diabetes progress as a straight, an exponential or an S-shaped function of one index?"""

from scipy.special import expit
from sklearn.datasets import load_diabetes

from sklearn_nglr import GoodnessOfFitTest, SingleIndexRegressor


def s_curve(index, floor, height):
    return floor + height * expit(index)


X, y = load_diabetes(return_X_y=True, as_frame=True)
models = {
    "straight": SingleIndexRegressor("identity"),
    "exponential": SingleIndexRegressor("exp"),
    "S-shaped": SingleIndexRegressor(s_curve, theta0=[50, 250]),
}
for name, model in models.items():
    test = GoodnessOfFitTest(model).fit(X, y)
    print(f"{name}: p = {test.pvalue_:.3f}; strongest finding: {test.findings_[0].description}")
