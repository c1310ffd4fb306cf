"""Reject a model, locate the misfit, mend it, and check again on fresh rows.

In the breast cancer data, a cell nucleus's area is regressed on its radius and two other measures.
"""

from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from sklearn_nglr import GoodnessOfFitTest

table = load_breast_cancer(as_frame=True).data
X, y = table[["mean radius", "mean texture", "mean symmetry"]], table["mean area"]
X_explore, X_confirm, y_explore, y_confirm = train_test_split(X, y, test_size=0.5, random_state=0)

test = GoodnessOfFitTest(LinearRegression()).fit(X_explore, y_explore)
print(test.summary(), end="\n\n")

bent = list(test.findings_[0].features)
splines = make_column_transformer((SplineTransformer(), bent), remainder="passthrough")
mended = make_pipeline(splines, LinearRegression())
print(GoodnessOfFitTest(mended).fit(X_confirm, y_confirm).summary())
