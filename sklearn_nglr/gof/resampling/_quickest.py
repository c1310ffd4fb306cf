"""The quickest way to keep the draws of one view of the residuals."""

from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._block_draws import ROW_LIMIT, BlockDraws
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._draws import Draws, row_draws
from sklearn_nglr.gof.resampling._folded_draws import FoldedDraws, can_fold
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals


def quickest_draws(
    null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
) -> Draws:
    """Draws in blocks or folds where there are many rows and no refit; else row by row."""
    if len(null.y) > ROW_LIMIT and dependence.in_blocks and not null.refit:
        return BlockDraws(null, observed, dependence, resampler)
    if can_fold(null, observed, dependence, resampler.n_resamples):
        return FoldedDraws(null, observed, dependence, resampler)
    return row_draws(null, observed, dependence, resampler)
