"""Test a linear model of the diabetes data, with the default test and with the paper's."""

from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from sklearn_nglr import GoodnessOfFitTest

data = load_diabetes()
X, y = data.data, data.target
model = LinearRegression().fit(X, y)

for method in ("adaptive", "nglr_bc"):
    print(GoodnessOfFitTest(model, method=method).fit(X, y).summary(), end="\n\n")
