"""A stand-in for a sampler, for tests of what is done with a fit, and not of how good it is."""

from unittest import mock

import pymc as pm
import pytensor

from claimzoo.core.compat import from_groups, get_groups


def prior_as_fit(model, draws=50, **_):
    """Return draws from the prior in the form of a fit. Nothing is compiled."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        groups = get_groups(pm.sample_prior_predictive(draws, model, random_seed=1))
    del groups["prior_predictive"]
    groups["posterior"] = groups.pop("prior")
    return from_groups(groups)


def without_sampling():
    """Return a context in which `samplers.sample` returns `prior_as_fit`."""
    return mock.patch("claimzoo.samplers.sampling.choose_sampler", lambda *_: (prior_as_fit, {}))
