"""Any finite table gives an answer or a ValueError, and is left as it was."""

import numpy as np
import pytest
from helpers import fit
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.linear_model import LinearRegression

from sklearn_nglr import MAVE, BICSelector, RRESelector


@st.composite
def tables(draw):
    """Finite tables: hypothesis's awkward values, alone or mixed into ordinary ones."""
    shape = draw(st.integers(1, 40)), draw(st.integers(2, 5))
    values = st.one_of(
        st.floats(allow_nan=False, allow_infinity=False), st.integers(-2, 2).map(float)
    )
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    ordinary = rng.standard_normal(shape).round(draw(st.sampled_from([0, 8])))
    awkward = rng.random(shape) < draw(st.sampled_from([0, 0.05, 0.5, 1]))
    table = np.where(awkward, draw(arrays(float, shape, elements=values)), ordinary)
    return table[:, 1:], table[:, 0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["adaptive", "nglr_bc", "nglr", "gwz", "fzz"])
@given(table=tables(), intercept=st.booleans())
def test_any_finite_table_gives_a_pvalue_or_a_value_error(method, table, intercept):
    X, y = table
    before = X.copy(), y.copy()
    try:
        test = fit(X, y, LinearRegression(fit_intercept=intercept), method=method, n_resamples=9)
    except ValueError as error:
        assert not isinstance(error, np.linalg.LinAlgError)
    else:
        assert 0 <= test.pvalue_ <= 1
        assert np.isfinite([test.statistic_, test.effect_size_, *test.misfit_by_feature_]).all()
        assert "nan" not in str(test.summary())
    assert np.array_equal(X, before[0])
    assert np.array_equal(y, before[1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "reducer", [MAVE(2, max_iter=5), RRESelector(), BICSelector(max_components=1)], ids=repr
)
@given(table=tables())
def test_any_finite_table_gives_directions_or_a_value_error(reducer, table):
    try:
        rows = reducer.fit(*table).components_
    except ValueError as error:
        assert not isinstance(error, np.linalg.LinAlgError)
    else:
        assert rows @ rows.T == pytest.approx(np.eye(len(rows)), abs=1e-6)
