import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

from claimzoo.data import InputError
from claimzoo.models.priors import Priors

DEFAULT = {"level": pm.Normal.dist(0, 1), "spread": pm.HalfNormal.dist(1)}
PAPER = {"level": pm.Flat.dist()}


def create(given, name="level", **bounds):
    with pm.Model(coords={"region": list("abc")}) as model:
        variable = Priors(given, default=DEFAULT, paper=PAPER).create(name, "region", **bounds)
    assert variable is model[name]
    assert tuple(model.named_vars_to_dims[name]) == ("region",)
    return model


class PriorObject:
    """Shaped like pymc-extras' Prior."""

    dims = None

    def create_variable(self, name):
        return pm.Normal(name, 7, 0.001, dims=self.dims)


@pytest.mark.parametrize(
    "prior",
    [
        7,
        [7, 7, 7],
        pd.Series(7, list("cab")),
        pm.Normal.dist(7, 0.001),
        pm.Normal.dist([7, 7, 7], 0.001),
        lambda name, dims: pm.Normal(name, pm.Normal("mean", 7, 0.001), 0.001, dims=dims),
        lambda name: pm.Normal(name, 7, 0.001, shape=3),
        lambda name, **kwargs: pm.Normal(name, 7, 0.001, **kwargs),
        lambda: pm.Normal("shared", 7, 0.001),
        lambda name, dims: pm.Normal.dist(7, 0.001),
        PriorObject(),
    ],
)
def test_every_form_of_prior_makes_the_named_variable(prior):
    drawn = pm.draw(create({"level": prior})["level"], random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(drawn, [7, 7, 7], atol=0.01, strict=False)
    assert drawn.shape == (3,)


def test_one_distribution_can_serve_twice_with_independent_draws():
    shared = pm.Normal.dist(0, 1)
    with pm.Model():
        priors = Priors({"level": shared, "spread": shared}, default=DEFAULT, paper=PAPER)
        first, second = pm.draw([priors.create("level"), priors.create("spread")], mode="FAST_COMPILE")
    assert first != second


def test_the_papers_priors_can_be_had_together_or_singly():
    for given in ("paper", {"level": "paper"}):
        assert create(given)["level"].owner.op.name == "flat"
    assert create("paper", "spread")["spread"].owner.op.name == "halfnormal"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"levl": 1}, r"did you mean 'level'.*valid names are: level, spread"),
        ("flat", 'must be None, "paper" or a mapping'),
        ({"spread": -1}, "between 0 and inf"),
        ({"spread": [1, 2]}, r"numbers of shape \(3,\)"),
        ({"spread": "wide"}, "must be a .dist"),
        ({"spread": pm.Normal.dist()}, "bounded too"),
        ({"spread": pm.HalfNormal.dist(shape=2)}, "does not fit"),
        ({"spread": lambda name: pm.HalfNormal(name)}, "must have dims"),
        ({"spread": lambda name: None}, "must return the PyMC variable"),
        ({"spread": lambda a, b, c: None}, r"callable as prior\(name, dims\)"),
    ],
)
def test_a_bad_prior_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        create(given, "spread", lower=0)


GRID = pd.DataFrame(
    [[1, 2], [3, 4], [5, 6]], pd.Index(list("abc"), name="region"), pd.Index([0, 1], name="lag")
)


@pytest.mark.parametrize(
    "value",
    [
        GRID.iloc[[2, 0, 1], ::-1],
        GRID.iloc[::-1].rename_axis(index=None, columns=None),
        xr.DataArray(GRID.iloc[[1, 2, 0]]).T,
        pd.DataFrame(GRID.to_numpy()),
        GRID.set_axis(list("zyx")),
    ],
)
def test_fixed_values_follow_their_labels_if_those_are_the_models(value):
    with pm.Model(coords={"region": list("abc"), "lag": [0, 1]}):
        fixed = Priors({"level": value}, default=DEFAULT, paper=PAPER).create("level", ("region", "lag"))
    np.testing.assert_array_equal(pm.draw(fixed, mode="FAST_COMPILE"), GRID)


class Made:
    """Shaped like pymc-extras' Prior."""

    def __init__(self, family):
        self.family, self.dims = family, None

    def create_variable(self, name):
        return self.family(name, dims=self.dims)


class Doubled:
    """Shaped like its Scaled, whose dims cannot be set."""

    def __init__(self, dist):
        self.dist = dist

    @property
    def dims(self):
        return self.dist.dims

    def create_variable(self, name):
        return pm.Deterministic(name, 2 * self.dist.create_variable(f"{name}_unscaled"), dims=self.dims)


def positive_by_region(prior):
    with pm.Model(coords={"region": ["a", "b", "c"]}):
        return Priors({"x": prior}, default={"x": 1}, paper={}).create("x", "region", lower=0)


def test_a_wrapped_prior_object_gets_the_dims_and_is_left_as_it_was():
    prior = Doubled(Doubled(Made(pm.HalfNormal)))
    draws = pm.draw(positive_by_region(prior), 2000, random_seed=1, mode="FAST_COMPILE")
    assert (prior.dims, len(set(draws[0]))) == (None, 3)
    assert abs(draws.mean() - 4 * np.sqrt(2 / np.pi)) < 4 * draws.std() / np.sqrt(draws.size)


@pytest.mark.parametrize("prior", [Made(pm.Normal), Doubled(Made(pm.Normal))], ids=["plain", "wrapped"])
def test_a_prior_object_must_keep_within_the_bounds_too(prior):
    with pytest.raises(InputError, match="x lies between 0 and inf"):
        positive_by_region(prior)
