"""Every argument of `sample` has its effect or is refused, and Ctrl-C never yields a part of a fit."""

import nutpie
import pymc as pm
import pytest

from claimzoo import samplers
from claimzoo.core.compat import get_group, group_names
from claimzoo.data import InputError

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")


def run(**options):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x"), observed=1.0)
    samplers.Plan(draws=20, tune=30, chains=2, target_accept=0.97).attach(model)
    return samplers.sample(model, **{"cores": 1, "progressbar": False, "random_seed": 1} | options)


@pytest.fixture
def reached(monkeypatch):
    """The settings that nutpie, or PyMC's NUTS, was last given."""
    seen, real_nutpie, real_nuts = {}, nutpie.sample, pm.NUTS.__init__

    def to_nutpie(*args, **options):
        seen.update(options, sampler="nutpie")
        return real_nutpie(*args, **options)

    def to_pymc(*args, **options):
        seen.update(options, sampler="pymc")
        return real_nuts(*args, **options)

    monkeypatch.setattr(nutpie, "sample", to_nutpie)
    monkeypatch.setattr(pm.NUTS, "__init__", to_pymc)
    return seen


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"sampler": "nutpie", "target_accept": 0.97, "cores": 1}),
        ({"target_accept": 0.6}, {"sampler": "nutpie", "target_accept": 0.6}),
        ({"nuts_sampler_kwargs": {"maxdepth": 5}}, {"maxdepth": 5, "target_accept": 0.97, "cores": 1}),
        ({"nuts_sampler": "nutpie", "nuts": {"max_treedepth": 4}}, {"maxdepth": 4, "target_accept": 0.97}),
        (
            {"nuts_sampler": "nutpie", "blas_cores": 1},
            {"sampler": "nutpie", "target_accept": 0.97, "cores": 1},
        ),
        ({"nuts": {"max_treedepth": 4}}, {"sampler": "pymc", "max_treedepth": 4, "target_accept": 0.97}),
        ({"initvals": {"x": 0.5}}, {"sampler": "pymc", "target_accept": 0.97}),
        ({"tune": 0, "target_accept": 0.6}, {"sampler": "pymc", "target_accept": 0.6}),
    ],
    ids=str,
)
def test_settings_reach_the_sampler(reached, options, expected):
    assert list(get_group(run(**options), "posterior")) == ["x"]
    assert {name: reached.get(name) for name in expected} == expected


def test_the_warm_up_and_the_log_likelihood_are_kept_when_asked_for():
    assert "warmup_posterior" not in group_names(run())
    assert get_group(run(discard_tuned_samples=False), "warmup_posterior")["x"].shape == (2, 30)
    assert get_group(run(idata_kwargs={"log_likelihood": True}), "log_likelihood")["y"].shape == (2, 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nuts_sampler": "nutpie", "callback": print}, "cannot honour callback"),
        ({"nuts_sampler": "nutpie", "tune": 0}, "cannot honour tune=0"),
        ({"nuts_sampler": "pymc", "nuts_sampler_kwargs": {"maxdepth": 3}}, "go in nuts="),
        ({"target_accept": 0.9, "nuts": {"target_accept": 0.8}}, "twice"),
        ({"return_inferencedata": False}, "call pm.sample"),
        ({"var_names": ["z"]}, "var_names has z"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_ctrl_c_reaches_the_caller_from_nutpie(ctrl_c, monkeypatch):
    real, pending = nutpie.sample, [ctrl_c]

    def wait(sampler, **_):
        pending.pop()()
        pytest.fail("the signal did not stop the wait")

    monkeypatch.setattr(real.__globals__["_BackgroundSampler"], "wait", wait)
    with pytest.raises(KeyboardInterrupt):
        run()


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("by_signal", [True, False], ids=["signal", "raised by a callback"])
def test_ctrl_c_reaches_the_caller_from_pymc(ctrl_c, cores, by_signal):
    def callback(trace, draw):
        if draw.draw_idx == 40:
            if not by_signal:
                raise KeyboardInterrupt
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        run(callback=callback, cores=cores)
