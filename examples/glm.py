"""A gamma regression and a logistic regression on the diabetes data."""

from sklearn.datasets import load_diabetes
from sklearn.linear_model import GammaRegressor, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_nglr import GoodnessOfFitTest

X, y = load_diabetes(return_X_y=True, as_frame=True)

gamma = make_pipeline(StandardScaler(), GammaRegressor(alpha=0))
print(GoodnessOfFitTest(gamma).fit(X, y).summary(), end="\n\n")

logistic = make_pipeline(StandardScaler(), LogisticRegression())
labels = (y > y.median()).map({True: "fast", False: "slow"})
print(GoodnessOfFitTest(logistic).fit(X, labels).summary())
