"""`compare`, `plot_fits`, `headline` and `prior_sensitivity`, on posteriors that are known exactly."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from matplotlib.text import Text
from pymc.backends.arviz import find_constants, find_observations
from saved_fits import FOLDER
from scipy import integrate, special, stats

from claimzoo import analysis, data
from claimzoo.core.compat import az, from_groups, get_group, get_groups, labelled
from claimzoo.models import triangle

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")

CLAIMS = triangle.simulate(14, rate=[0.5, 0.05, 0.0004], random_seed=1).triangle
TOTAL, EXPOSURE = np.nansum(CLAIMS.increments, axis=0), CLAIMS.exposure @ CLAIMS.observed


def exact_fit(shape, inverse_scale, claims=CLAIMS, draws=4000, **options):
    """Return a model with a gamma prior on the rates, and independent draws of its gamma posterior."""
    model = triangle.build(claims, priors={"rate": pm.Gamma.dist(shape, inverse_scale)}, **options)
    rate = np.random.default_rng(0).gamma(shape + TOTAL, 1 / (inverse_scale + EXPOSURE), (2, draws, 3))
    groups = {"posterior": labelled({"rate": rate}, model, drawn=True)}
    for name, find in (("constant_data", find_constants), ("observed_data", find_observations)):
        groups[name] = labelled(find(model), model, drawn=False)
    return from_groups(groups), model


def exact_leave_one_out(shape, inverse_scale):
    row, column = np.nonzero(CLAIMS.observed)
    count, size = CLAIMS.increments[row, column], CLAIMS.exposure[row]
    rest = inverse_scale + EXPOSURE[column] - size
    return stats.nbinom.logpmf(count, shape + TOTAL[column] - count, rest / (rest + size)).sum()


def test_compare_gives_the_exact_leave_one_out_scores_whatever_likelihood_a_fit_carries():
    priors = {"rash": (60, 300), "vague": (1, 1)}
    fits = {name: exact_fit(*prior)[0] for name, prior in priors.items()}
    wrong = get_group(triangle.log_likelihood(fits["rash"]), "log_likelihood") * 0
    fits["rash"] = from_groups(get_groups(fits["rash"]) | {"log_likelihood": wrong})
    table = analysis.compare(fits)
    assert table.index.tolist() == ["vague", "rash"]
    scores = table["elpd" if "elpd" in table else "elpd_loo"]
    for name, prior in priors.items():
        # Each of 39 cells has an error of about sd(log-likelihood) / sqrt(8000), which is under 0.01.
        assert scores[name] == pytest.approx(exact_leave_one_out(*prior), abs=0.25)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: exact_fit(1, 1, replace(CLAIMS, increments=CLAIMS.increments + 1), 50)[0], "differ in 39"),
        (lambda: exact_fit(1, 1, CLAIMS.as_of(2013), 50)[0], "39 and 36 values of claims"),
        (lambda: exact_fit(1, 1, draws=50, dispersion=2)[0], "different dispersions"),
        (lambda: data.load(FOLDER / "hmm-format1.nc"), "different models: hmm, triangle"),
        (lambda: triangle.estimate(CLAIMS), "'b' has no posterior draws"),
    ],
)
def test_compare_refuses_what_cannot_be_compared(other, message):
    with pytest.raises(data.InputError, match=message):
        analysis.compare({"a": exact_fit(1, 1, draws=50)[0], "b": other()})


def test_one_fit_is_not_a_mapping_of_fits():
    with pytest.raises(data.InputError, match="must map 2 or more names"):
        analysis.compare(exact_fit(1, 1, draws=50)[0])


def exact_sensitivity(shape, inverse_scale, column):
    """A gamma prior's power is a gamma prior, so the two distribution functions are known."""
    base, scaled = (
        stats.gamma(
            power * (shape - 1) + 1 + TOTAL[column], scale=1 / (power * inverse_scale + EXPOSURE[column])
        )
        for power in (1, 1.01)
    )
    grid = np.linspace(*base.ppf([1 / 8000, 1 - 1 / 8000]), 4001)  # as far as the draws reach
    distances = []
    for p, q in ((base.cdf(grid), scaled.cdf(grid)), (base.sf(grid), scaled.sf(grid))):
        divergence = (special.rel_entr(p, (p + q) / 2) + special.rel_entr(q, (p + q) / 2)) / np.log(2)
        distances.append(np.sqrt(integrate.trapezoid(divergence) / integrate.trapezoid(p + q)))
    return max(distances) / np.log2(1.01)


def test_prior_sensitivity_matches_the_exact_distance_and_names_the_rate_that_leans():
    table = analysis.prior_sensitivity(*exact_fit(4, 8))
    assert table["leans_on"].to_dict() == {"rate[0]": "", "rate[1]": "", "rate[2]": "rate"}
    # Over seeds, the estimate has a relative sd of 2.5%.
    assert table.loc["rate[2]", "rate"] == pytest.approx(exact_sensitivity(4, 8, 2), rel=0.1)


def test_prior_sensitivity_refuses_a_model_of_other_data_or_another_support():
    fit, _ = exact_fit(1, 1, draws=50)
    with pytest.raises(data.InputError, match="observed claims differ"):
        analysis.prior_sensitivity(fit, triangle.build(CLAIMS.as_of(2013)))
    with pytest.raises(data.InputError, match="outside its prior"):
        analysis.prior_sensitivity(fit, triangle.build(CLAIMS, priors={"rate": pm.Uniform.dist(0, 0.1)}))


@pytest.mark.parametrize("kind", ["density", "forest"])
def test_plot_fits_names_every_fit_though_their_lengths_differ(kind):
    fits = {"vague": exact_fit(1, 1, draws=60)[0], "rash": exact_fit(60, 300, draws=90)[0]}
    shown = " ".join(text.get_text() for text in analysis.plot_fits(fits, kind=kind).findobj(Text))
    plt.close("all")
    assert all(word in shown for word in ("vague", "rash", "rate"))
    with pytest.raises(data.InputError, match="did you mean 'rate'"):
        analysis.plot_fits(fits, "rates")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.nc")), ids=lambda path: path.stem)
def test_every_saved_fit_has_a_headline_that_arviz_can_draw_and_can_be_checked(path):
    fit = data.load(path)
    checks = analysis.check(fit, draws=200)
    assert (checks["passed"].dtype, checks["p_value"].count() >= 2) == (bool, True)
    assert checks["advice"].str.len().min() > 10
    names = analysis.headline(fit)
    assert 0 < len(az.summary(fit, var_names=names, kind="stats")) <= 40
    assert len(names) <= 20
