"""What the flags of `fit` or `backtest` ask of a model."""

from typing import Any, NamedTuple

from .flags import Flags


class Request(NamedTuple):
    """The arguments of a model's `build` or `estimate`, which are also those of its back-test."""

    data: tuple[Any, ...]  # positional
    options: Flags  # named
    sampling: Flags  # for `samplers.sample`
    method: str = "mcmc"
    polygons: Any = None  # for the report's maps

    def sample(self, model: Any, random_seed: int | None = None) -> Any:
        """Sample the PyMC model that was built from this request."""
        from ..samplers import sample

        return sample(model, random_seed=random_seed, **self.sampling)


def read_outlines(flags: Flags) -> Any:
    """Take --polygons out of `flags`, and return its outlines or None."""
    from ..data.graphs.polygons import read_polygons

    return read_polygons(flags.pop("polygons")) if "polygons" in flags else None
