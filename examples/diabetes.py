"""Test a linear model of the diabetes data, with the default test and with the paper's."""

from importlib.util import find_spec

from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from sklearn_nglr import GoodnessOfFitTest

# With pandas, findings carry the names of the columns.
X, y = load_diabetes(return_X_y=True, as_frame=find_spec("pandas") is not None)
model = LinearRegression().fit(X, y)

for method in ("adaptive", "nglr_bc"):
    print(GoodnessOfFitTest(model, method=method).fit(X, y).summary(), end="\n\n")
