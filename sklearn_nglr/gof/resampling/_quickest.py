"""The quickest way to keep the draws of one view of the residuals."""

from sklearn_nglr.gof._notes import Doubt, Notes
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._block_draws import ROW_LIMIT, BlockDraws
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._draws import Draws, row_draws
from sklearn_nglr.gof.resampling._folded_draws import FoldedDraws, can_fold
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals

_FEW_EVENTS = 200  # blocks resample one set of errors, and fewer lack the tails of another set
_MOST_CELLS = 30_000_000  # rows times resamples, up to which such errors are kept row by row


def in_blocks(null: NullFit, dependence: Dependence, resampler: Resampler) -> bool:
    """Whether there are too many rows to keep every resample, and sums of them will do."""
    n = len(null.y)
    if n <= ROW_LIMIT or null.refit or not dependence.in_blocks:
        return False
    return null.n_rarest >= _FEW_EVENTS or n * resampler.n_resamples > _MOST_CELLS


def rare_event_notes(null: NullFit, dependence: Dependence, resampler: Resampler) -> Notes:
    """A doubt if blocks must be used for too few events."""
    if not in_blocks(null, dependence, resampler) or null.n_rarest >= _FEW_EVENTS:
        return ()
    doubt = (
        f"With only {null.n_rarest} events among so many rows, the p-value can be far too small. "
        f"Bring rows times n_resamples below {_MOST_CELLS:,}, with fewer of either."
    )
    return (Doubt(doubt),)


def quickest_draws(
    null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
) -> Draws:
    """Draws in blocks or folds where there are many rows and no refit; else row by row."""
    if in_blocks(null, dependence, resampler):
        return BlockDraws(null, observed, dependence, resampler)
    if can_fold(null, observed, dependence, resampler.n_resamples):
        return FoldedDraws(null, observed, dependence, resampler)
    return row_draws(null, observed, dependence, resampler)
