"""Two safe ways to try several bandwidths."""

from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, train_test_split

from sklearn_nglr import GoodnessOfFitTest, alternative_scorer

X, y = load_diabetes(return_X_y=True)
grid = [0.3, 0.6, 1.2, 2.4]

# One p-value that accounts for the whole list.
listed = GoodnessOfFitTest(LinearRegression(), bandwidth=grid).fit(X, y)
print(f"all of {grid}: p = {listed.pvalue_:.3f}")

# Or tune on some rows and test on the others.
X_tune, X_test, y_tune, y_test = train_test_split(X, y, test_size=0.6, random_state=0)
scoring = alternative_scorer("neg_mean_squared_error")
search = GridSearchCV(GoodnessOfFitTest(LinearRegression()), {"bandwidth": grid}, scoring=scoring)
test = clone(search.fit(X_tune, y_tune).best_estimator_).fit(X_test, y_test)
print(f"tuned to {test.bandwidth_}, on the other rows: p = {test.pvalue_:.3f}")
