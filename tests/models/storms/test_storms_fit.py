"""Whole fits, through the command: one of a simulated record, and one of the real."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monte_carlo import STANDARD_ERRORS, assert_mean_matches
from storms_oracles import fit_at

from claimzoo import data, samplers
from claimzoo.cli import main
from claimzoo.core.compat import get_group
from claimzoo.data.examples.storms import example_phases
from claimzoo.models import storms

NAMED = [
    "annual_rate",
    "path_intercept",
    "damage_intercept",
    "hit_probability",
    "clustering",
    "damage_variance",
    "severity_variance",
    "path_covariance",
    "damage_covariance",
]


def fit(table, phases, out, *flags):
    arguments = [table, "--phases", phases, "--priors", "paper", "--seed", 1, "--out", out, *flags]
    with pytest.raises(SystemExit) as stopped:
        main(["fit", "storms", *map(str, arguments)])
    assert stopped.value.code == 0
    return out


@pytest.fixture(scope="module")
def simulated():
    # 56 years leave the clustering so uncertain that a wrong model could pass, so the record is longer.
    years = pd.Series(np.resize(["el_nino", "neutral", "la_nina"], 240), range(1780, 2020))
    return storms.simulate(years, random_seed=1)


@pytest.fixture(scope="module")
def folder(simulated, tmp_path_factory):
    files = tmp_path_factory.mktemp("simulated")
    simulated.table.to_csv(files / "storms.csv", index=False)
    simulated.phases.to_csv(files / "phases.csv")
    run = ["--harmonics", 1, "--draws", 500, "--tune", 250, "--chains", 2]
    return fit(files / "storms.csv", files / "phases.csv", files / "out", *run)


@pytest.fixture(scope="module")
def real(real_data, tmp_path_factory):
    files = [real_data / "hurricanes" / name for name in ("storms_1950_2005.csv", "oni.ascii.2017-07.txt")]
    return fit(*files, tmp_path_factory.mktemp("real"), "--last-year", 2005)


@pytest.mark.slow
def test_data_simulated_with_table_3_gives_its_parameters_back(simulated, folder):
    truth, posterior = simulated.truth, get_group(data.load(folder / "fit.nc"), "posterior")
    mean, sd = posterior.mean(("chain", "draw")), posterior.std(("chain", "draw"))
    names = [*NAMED, "seasonality", "path_effect", "damage_effect"]
    gaps = xr.Dataset({name: abs(mean[name] - truth[name]) / sd[name] for name in names})
    assert gaps.max().to_dataarray().max() < STANDARD_ERRORS
    assert np.mean(np.concatenate([gaps[name].values.ravel() for name in names]) < 2) > 0.85
    # The data, and not the width of the posterior, must be what brings the truth near.
    assert sd["clustering"] < truth["clustering"] / STANDARD_ERRORS
    assert (sd["damage_intercept"] < 0.5).all()


@pytest.mark.slow
def test_the_command_writes_a_report(simulated, folder):
    assert f"From {len(simulated.table):,} storms in 1780 to 2019" in (folder / "report.html").read_text()
    assert all(
        (folder / f"{name}.png").is_file() for name in ("intensity", "hit_rate", "premium", "exceedance")
    )


@pytest.mark.slow
def test_the_papers_storms_have_a_stable_price_only_with_a_limit(real):
    capped, unlimited = (pd.read_csv(real / f"{name}.csv") for name in ("premiums", "premiums_unlimited"))
    assert capped.query("location == 'total'")["stable"].all()
    assert not unlimited.query("location == 'total' and measure == 'semivariance'")["stable"].any()


@pytest.mark.slow
def test_the_papers_storms_converge(real):
    table = pd.read_csv(real / "convergence.csv", index_col="variable").loc[NAMED]
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400


@pytest.mark.slow
def test_the_papers_storms_give_the_independently_computed_posterior(real):
    posterior = get_group(data.load(real / "fit.nc"), "posterior")
    # Under a flat prior on its logarithm, a rate's posterior is Gamma(storms, years).
    assert_mean_matches(posterior["annual_rate"], [33 / 16, 66 / 27, 43 / 13])
    hit_rate = posterior["hit_probability"].mean("phase").sel(location=["FL", "TX", "LA", "ME"])
    # The reference is a run of plain PyMC with at least 250 effective draws, rounded as shown.
    for draws, reference, last_digit in [
        (posterior["path_intercept"], [-4.63, -5.45, -5.69], 0.01),
        (posterior["clustering"], 1.29, 0.01),
        ((posterior["clustering"] - posterior["clustering"].mean()) ** 2, 0.36**2, 0.007),
        (hit_rate, [0.326, 0.218, 0.161, 0.012], 0.001),
        (posterior["damage_intercept"], [18.54, 19.85, 19.57], 0.01),
        (posterior["damage_variance"] + posterior["severity_variance"], 6.38, 0.01),
    ]:
        error = np.hypot(draws.std(("chain", "draw")).values / np.sqrt(250), last_digit / np.sqrt(12))
        assert_mean_matches(draws, reference, exact_error=error)
    shares = posterior["damage_share"].sel(split=["Katrina 2005: LA", "Katrina 2005: MS"])
    np.testing.assert_allclose(shares.sum("split"), 1)


@pytest.mark.slow
def test_the_papers_storms_give_its_count_intercepts_and_correlations(real):
    # The paper's graph and dates are not quite ours, so it is asked to lie within one posterior deviation.
    intercepts, correlations = (
        pd.read_csv(real / f"{name}.csv") for name in ("count_intercepts", "phase_correlations")
    )
    assert (abs(intercepts["mean"] - [-0.57, 0.46, 0.23]) < intercepts["sd"]).all()
    assert (abs(correlations["mean"] - [0.89, 0.89, 0.95, -0.07, -0.17, 0.09]) < correlations["sd"]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
@pytest.mark.parametrize(("first", "last"), [(1950, 2005), (1950, 1977), (1978, 2005)])
def test_the_recommended_form_stands_beside_the_papers_record(real_data, first, last):
    table = data.read_table(real_data / "hurricanes" / "storms_1950_2005.csv")
    year, phases = table["date"].dt.year, example_phases().loc[first:last]
    model = storms.build(table[year.between(first, last)], phases, **storms.RECOMMENDED)
    idata = samplers.sample(model, 1000, chains=2, cores=1, random_seed=1, progressbar=False)
    totals = get_group(storms.forecast(idata, periods=28, draws=10_000, random_seed=1), "predictions")[
        "total"
    ]
    recorded = table["damage"].groupby(year).sum().reindex(range(1950, 2006), fill_value=0)
    if len(others := recorded.drop(phases.index)):
        lower, upper = totals.mean("year").quantile([0.05, 0.95])
        assert lower < others.mean() < upper
    else:
        assert 0.7 < totals.mean() / recorded.mean() < 1.5
        assert 1 < totals.quantile(1 - 1 / 250) / recorded.max() < 3


def test_the_command_prices_a_saved_fit(simulated, command, tmp_path):
    path = data.save(fit_at([simulated.truth], simulated), tmp_path / "fit.nc")
    terms = ["--event-limit", "1e9", "--annual-limit", "2e9", "--share", "0.5"]
    options = ["--phase", "el_nino=0.5,la_nina=0.5", "--draws", 4000, "--seed", 3, "--ord", "--out", tmp_path]
    status, printed = command("forecast", path, *terms, *options)
    assert status == 0, printed
    saved = get_group(data.load(tmp_path / "forecast.nc"), "predictions")
    assert saved["total"].max() == pytest.approx(1e9)
    again = storms.forecast(data.load(path), {"el_nino": 0.5, "la_nina": 0.5}, draws=4000, random_seed=3)
    np.testing.assert_array_equal(saved["storms"], get_group(again, "predictions")["storms"])
    mean = pd.read_csv(tmp_path / "forecast_premiums.csv", index_col=[0, 1]).loc[
        ("mean", "total"), "estimate"
    ]
    assert pd.read_csv(tmp_path / "ord" / "portfolio_splt.csv").eval(
        "Loss * PeriodWeight"
    ).sum() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Storm Bob 2001 (ME apart from TX) has a path that is not connected"),
        (["--season", "06-01", "07-31"], "Storm Bob 2001 (2001-08-02) has a date outside the season"),
        (["--last-year", "2030"], "phases only from 2000 to 2001"),
        (["--max-damage", "high"], "takes a number, such as 2.5e11, or record"),
        (["--harmonics", "aic"], "a whole number, dic or loo"),
    ],
)
def test_the_command_refuses_bad_input(command, tmp_path, options, message):
    (tmp_path / "storms.csv").write_text(
        "Name,Date,States,Damage\nAnn,2000-07-01,FL,5\nBob,2001-08-02,ME TX,7\n"
    )
    (tmp_path / "phases.csv").write_text("year,phase\n2000,warm\n2001,cold\n")
    files = [tmp_path / "storms.csv", "--phases", tmp_path / "phases.csv", "--out", tmp_path / "out"]
    status, printed = command("fit", "storms", *files, *options)
    assert status != 0
    assert message in printed
