"""Barnett and Tong's claims-per-exposure model: the distribution of a triangle's outstanding claims.

`estimate` and `predictive` give the paper's answer exactly. `build` gives a PyMC model, in which priors can
change and calendar effects, smooth rates and overdispersion can be added. With `RECOMMENDED`, both fit a
model whose origins and calendar periods evolve, and whose intervals hold on real companies. `reserves`
turns either fit into the tables of a reserve review, and `portfolio` does so for many triangles.
"""

from . import checks as checks
from .estimation import estimate, predict_count
from .fits import fitted_triangle
from .forecasting import Predictive, forecast, predictive
from .learning import learn_priors
from .mack import chain_ladder
from .model import RECOMMENDED, build
from .outstanding.distribution import Distribution
from .outstanding.poisson import DevianceTest
from .pointwise import log_likelihood, posterior_predictive
from .portfolios import portfolio
from .reserving import Reserves, reserves
from .results import deviance_test, rate_table, reserve_table, residuals
from .simulation import Simulation, simulate

__all__ = [
    "RECOMMENDED",
    "DevianceTest",
    "Distribution",
    "Predictive",
    "Reserves",
    "Simulation",
    "build",
    "chain_ladder",
    "deviance_test",
    "estimate",
    "fitted_triangle",
    "forecast",
    "learn_priors",
    "log_likelihood",
    "portfolio",
    "posterior_predictive",
    "predict_count",
    "predictive",
    "rate_table",
    "reserve_table",
    "reserves",
    "residuals",
    "simulate",
]
