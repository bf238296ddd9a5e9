"""The schedule that tuning makes for the excursions."""

import numpy as np
import pymc as pm
import pytest
from hurdle_oracle import COVARIATES, GRAPH, panel
from scipy import stats

from claimzoo import data, samplers
from claimzoo.distributions.lattice import lattice_of
from claimzoo.models import hurdle
from claimzoo.samplers.hurdle.excursion_tuning import ExcursionTuner
from claimzoo.samplers.hurdle.kernels import sweeps
from claimzoo.samplers.hurdle.kernels.fields import Fields


@pytest.fixture
def tuned():
    """The schedule after visits to one narrow mode by the first field, and to two far modes by the second."""
    graph = data.Graph.from_edges([(f"r{k}", f"r{k + 1}") for k in range(400)])
    table = samplers.ising_normaliser(graph)
    spline = table.knots, None, table.coefficients[:, None, :, None]
    tuner = ExcursionTuner(Fields(lattice_of(graph), *spline, np.zeros(2), None, None, None), 1, 100)
    low, high = (np.diff(stats.norm(centre, 0.1).cdf(table.knots)) for centre in (0.3, 1.8))
    tuner.schedule.visits[:] = low, low + high
    tuner.tune(100)
    return tuner, table.knots


def test_effort_goes_to_the_wide_field_and_the_bias_to_its_valley(tuned):
    tuner, knots = tuned
    peak, valley = np.searchsorted(knots, [0.3, 1.0]) - 1
    assert tuner.schedule.effort[1] > 10 * tuner.schedule.effort[0]
    assert tuner.schedule.log_bias[1, valley] > 3 > 0.5 > tuner.schedule.log_bias[1, peak] >= 0


def test_only_the_early_warm_up_is_approximate(tuned):
    tuner, _ = tuned
    exact = [tuner.warm_up_schedule(sweeps).exact for sweeps in (0, 30, 60, 199)]
    assert exact == [True, False, True, True]
    assert tuner.schedule.exact


@pytest.mark.parametrize(
    ("tune", "after_pilot"), [(20, None), (21, 40), (45, 40), (60, 40), (70, 40), (110, 50)]
)
def test_exact_sweeps_stand_between_the_pilot_run_and_the_first_draw(monkeypatch, tune, after_pilot):
    model, exact, sweep = hurdle.build(panel(), GRAPH, covariates=COVARIATES), [], sweeps.sweep_jumps
    point = model.initial_point()
    step = samplers.ReversibleJump(model=model, initial_point=point, rng=1)
    monkeypatch.setattr(sweeps, "sweep_jumps", lambda *args: exact.append(args[3].exact) or sweep(*args))
    for _ in range(tune):
        point = step.step(point)[0]
    step.stop_tuning()
    point = step.step(point)[0]
    assert (None if all(exact) else exact[:-1][::-1].index(False)) == after_pilot
    # The draws themselves are one sweep apart, under a schedule that stays.
    exact.clear()
    for _ in range(30):
        point = step.step(point)[0]
    assert exact == [True] * 30
    assert not step.tune


def test_a_new_chain_starts_without_a_schedule(tuned):
    tuner, _ = tuned
    tuner.reset()
    assert not tuner.schedule.effort.any()
    assert not tuner.schedule.log_bias.any()


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("sigma_count", pm.Uniform.dist(0, 0.3)),
        ("intercept_count", pm.TruncatedNormal.dist(0, 3, upper=-1)),
    ],
    ids=["sigma", "intercept"],
)
def test_the_pilot_run_stays_within_a_priors_bounds(name, prior):
    graph = data.Graph.from_edges([(f"r{k}", f"r{k + gap}") for k in range(150) for gap in (1, 12)])
    covariates = ["precip_mm", "precip_next_mm", "temp_c"]
    case = hurdle.simulate(graph, days=400, covariates=covariates, exposure=np.full(162, 6e4), random_seed=1)
    model = hurdle.build(case.table, graph, covariates=covariates, priors={name: prior})
    point = model.initial_point()
    step = samplers.CollapsedGibbs(model=model, initial_point=point, rng=1)
    for _ in range(60):
        point = step.step(point)[0]
        assert np.isfinite(point[f"{name}_interval__"]).all()
    assert step._state.tuner.schedule.effort.any()
