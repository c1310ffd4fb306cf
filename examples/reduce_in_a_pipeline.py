"""OPG and MAVE in front of a nearest-neighbour regression, which suffers in many dimensions."""

from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from sklearn_nglr import MAVE, OPG, BICSelector, RRESelector

X, y = load_diabetes(return_X_y=True)

for reducer in ("passthrough", RRESelector(OPG()), BICSelector(MAVE(), max_components=3)):
    pipeline = make_pipeline(reducer, KNeighborsRegressor(30))
    print(f"R2 = {cross_val_score(pipeline, X, y).mean():.3f} with {reducer}")
