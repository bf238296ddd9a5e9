"""The options beside the paper's form, and the warnings that point to them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hurdle_oracle import panel
from monte_carlo import STANDARD_ERRORS, assert_mean_matches
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

from claimzoo import samplers
from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.models import hurdle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
REGIONS, DAYS, SHARE = 12, 3000, 0.3


def sample(model, **kwargs):
    return samplers.sample(model, 200, 50, 2, 1, cores=1, progressbar=False, **kwargs)


def claims(*args, **kwargs):
    return get_group(hurdle.forecast(*args, random_seed=1, **kwargs), "predictions")["claims"]


@pytest.fixture(scope="module")
def dependent():
    """Simulated: a seasonal, rising chance of claims. 30% of the noise is shared, with a 2-day memory."""
    rng, phi = np.random.default_rng(1), np.exp(-1 / 2)
    dates, rain = pd.date_range("2001-01-01", periods=DAYS), rng.gamma(1, 4, DAYS)
    summer = -np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
    chance = expit(-2.5 + 0.5 * np.sqrt(rain) + 0.6 * summer + np.arange(DAYS) / DAYS)
    shared = lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.standard_normal(DAYS))
    scores = np.sqrt(SHARE) * shared + np.sqrt(1 - SHARE) * rng.standard_normal((REGIONS, DAYS))
    counts = (stats.norm.cdf(scores) < chance) * (1 + rng.poisson(0.1 * np.exp(0.1 * rain), scores.shape))
    frames = [
        pd.DataFrame({"region": k, "date": dates, "rain": rain, "claims": row})
        for k, row in enumerate(counts)
    ]
    table = pd.concat(frames, ignore_index=True)
    as_simulated = hurdle.RECOMMENDED | {"saturate": False, "max_harmonics": 0}
    return table, sample(hurdle.build(table, covariates=["rain"], transform={"rain": "sqrt"}, **as_simulated))


def test_transform_season_and_trend_come_back(dependent):
    found = hurdle.coefficients(dependent[1])["mean"].unstack()
    truth = {"sqrt(rain)": 0.5, "season_sin1": 0, "season_cos1": -0.6, "trend1": 1}
    # The regions share noise, so their mean is hardly surer than one of them.
    error = hurdle.coefficients(dependent[1])["sd"].unstack().max().clip(lower=0.02)
    assert (abs(found.mean() - pd.Series(truth)) < STANDARD_ERRORS * error).all()


def test_the_trend_keeps_its_last_level(dependent):
    days = [
        pd.DataFrame({"date": [pd.Timestamp("2010-01-01") + pd.Timedelta(days=n)], "rain": 3.0})
        for n in (0, 73048)
    ]
    near, far = (claims(dependent[1], day, draws=4000).sum(("region", "time")) for day in days)
    assert_mean_matches(near.values - far.values[:, ::-1], 0)


def test_the_shared_noise_is_found(dependent):
    shares = hurdle.residual_dependence(dependent[1])
    # The variance of an AR(1) factor, from DAYS values, has this relative error.
    error = np.sqrt(2 / DAYS * (1 + np.exp(-1)) / (1 - np.exp(-1)))
    assert shares.sum() == pytest.approx(SHARE, rel=STANDARD_ERRORS * error)
    assert shares.idxmax() == 2


def test_dependence_widens_totals_to_the_truth_and_leaves_each_day_alone(dependent):
    table, fit = dependent
    for day in (0, 200):
        one = table[table["date"] == table["date"][day]]
        with_it, without = (claims(fit, one, draws=20_000, dependence=on).sum("time") for on in (True, False))
        for count in (0, 1):
            assert_mean_matches((with_it.values == count) * 1.0 - (without.values[:, ::-1] == count), 0)
    observed = table.groupby(table["date"].dt.to_period("W"))["claims"].sum().to_numpy()

    def covered(on):
        totals = claims(fit, table, "W", draws=200, dependence=on).sum("region").values[0]
        return np.abs((totals < observed).mean(axis=0) + (totals == observed).mean(axis=0) / 2 - 0.5) < 0.45

    assert_mean_matches(covered(None)[None], 0.9)
    assert covered(False).mean() < 0.7


def test_a_rate_far_beyond_the_claim_days_warns_unless_clamped():
    table = panel().query("region == 'a'").assign(snow=0.0)
    table.loc[table["claims"].idxmax(), "snow"] = 0.5
    table.loc[table.index[table["claims"] == 0][:10], "snow"] = 30
    fit = sample(hurdle.build(table, covariates=["snow"]))
    # Make snow harmless to occurrence, so that its days do get claims.
    get_group(fit, "posterior")["beta_occurrence"].values[:] = 0
    with pytest.warns(hurdle.ExtrapolationWarning, match="In a, some draws .* clamp=True"):
        assert claims(fit, table).max() > 1e6
    assert claims(fit, table, clamp=True).sum("time").quantile(0.99) < 20 * table["claims"].sum()


def test_clamping_leaves_ordinary_weather_alone(dependent):
    mild = dependent[0].query("rain < 5 and date > '2009-01-01'")
    xr.testing.assert_equal(*(claims(dependent[1], mild, draws=50, clamp=on) for on in (True, False)))


def test_a_catastrophe_in_a_binary_region_is_not_dropped_in_silence():
    table = panel().eval("claims = 1 * (claims > 0)")
    table.loc[0, "claims"] = 16_000
    with pytest.warns(DataWarning, match=r"a \(15,999\).*min_multi_claim_days=1"):
        hurdle.build(table, covariates=["rain"])


@pytest.mark.slow
def test_iwls_does_not_stick_at_a_record_storm():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "region": "a",
            "date": pd.date_range("2001", periods=2000),
            "rain": rng.gamma(0.4, 4, 2000),
            "claims": 0,
        }
    )
    table.loc[[5, 700, 1500], "claims"], table.loc[5, "rain"] = 1, 250
    model = hurdle.build(table, covariates=["rain"])
    default, iwls = (
        get_group(
            samplers.sample(
                model, 1500, 0, 2, 1, cores=1, progressbar=False, reversible_jump={"proposal": name}
            ),
            "posterior",
        )
        for name in ("laplace", "iwls")
    )
    assert default["gamma_occurrence"].mean() > 0.5
    assert_mean_matches(default["gamma_occurrence"].values - iwls["gamma_occurrence"].values[::-1], 0)


def test_region_codes_in_a_file_stay_apart(tmp_path):
    panel().replace({"region": {"a": "1.1", "b": "1.10", "c": "2.0"}}).to_csv(
        tmp_path / "panel.csv", index=False
    )
    assert hurdle.build(tmp_path / "panel.csv", covariates=["rain"]).coords["region"] == ("1.1", "1.10", "2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": {"rian": "sqrt"}}, "did you mean 'rain'"),
        ({"transform": "rain=square"}, 'must be "sqrt" or "log1p"'),
        ({"transform": "sqrt"}, "Give transform as"),
        ({"harmonics": -1}, "harmonics must be a whole number"),
        ({"trend": 70}, "from 1 to 60 covariates"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        hurdle.build(panel(), covariates=["rain"], **options)
