import numpy as np
import pandas as pd
import pytest
from hmm_oracle import as_table

from claimzoo.analysis.plots.hmm import plot_counts
from claimzoo.data import InputError

CLAIMS = np.random.default_rng(1).poisson([1, 4, 9, 2], (30, 4))


def panels(table, **options):
    return {ax.get_title(): ax for ax in plot_counts(table, **options).axes}


def heights(bars):
    return [bar.get_height() for bar in bars]


def test_each_panel_shows_the_counts_own_figures():
    axes, flat = panels(as_table(CLAIMS)), CLAIMS.ravel()
    np.testing.assert_array_equal(axes["Over time"].patches[0].get_data().values, flat)
    np.testing.assert_allclose(heights(axes["Histogram"].containers[0]), np.bincount(flat) / flat.size)
    np.testing.assert_allclose(heights(axes["Season"].containers[0]), CLAIMS.mean(axis=0))
    residuals = (flat - flat.mean(), (CLAIMS - CLAIMS.mean(axis=0)).ravel())
    for line, x in zip(axes["Autocorrelation"].lines, residuals, strict=False):
        np.testing.assert_allclose(
            line.get_ydata(), [x[lag:] @ x[:-lag] / (x @ x) for lag in line.get_xdata()]
        )
    cycle, share = axes["Periodogram"].lines[0].get_data()
    assert cycle[share.argmax()] == 4 and share.sum() == pytest.approx(1)


def test_two_columns_with_exposure_and_gaps():
    table = as_table(CLAIMS, np.full(CLAIMS.shape, 2.0)).assign(large=np.where(CLAIMS > 8, np.nan, 0).ravel())
    first, second = panels(table, count=["claims", "large"], exposure="exposure")["Season"].containers
    np.testing.assert_allclose(heights(first), CLAIMS.mean(axis=0) / 2)
    assert heights(second) == [0] * 4


def test_yearly_counts_have_no_season():
    assert "Season" not in panels(pd.DataFrame({"year": [1, 2, 3], "claims": [5, 10**9, 0]}), period=None)


@pytest.mark.parametrize(("rows", "count", "message"), [(8, [], "1 to 4"), (1, "claims", "fewer than two")])
def test_bad_input(rows, count, message):
    with pytest.raises(InputError, match=message):
        plot_counts(as_table(CLAIMS).head(rows), count=count)
