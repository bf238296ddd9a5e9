"""The hurdle model for simulation-based calibration, and a joint-distribution (Geweke) test of each step.

Parameters and data are drawn here with NumPy and SciPy, apart from the library.
"""

import warnings

import numpy as np
import pymc as pm
from hurdle_oracle import COVARIATES, GRAPH, panel
from ising_oracle import agreement, all_fields, log_prior
from scipy import stats
from scipy.special import expit, logit

from claimzoo import samplers
from claimzoo.data.stack import az
from claimzoo.distributions import Ising
from claimzoo.models import hurdle
from claimzoo.samplers.kernels.laplace import EMPTY

PRIORS = {
    "intercept_occurrence": pm.Normal.dist(0, 1),
    "intercept_count": pm.Normal.dist(0, 0.7),
    "sigma_count": pm.LogNormal.dist(-0.5, 0.4),
}
START = {
    "omega": np.zeros(2),
    "intercept": np.zeros(4),
    "gamma": np.zeros((4, 2), "int16"),
    "slab": np.zeros((4, 2)),
}


def build(table):
    # Without the fall-backs, which look at the counts and so are no part of the generative model.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return hurdle.build(
            table, GRAPH, covariates=COVARIATES, priors=PRIORS, min_claim_days=0, min_multi_claim_days=0
        )


def draw_fields(rng):
    omega = rng.uniform(0, 2, 2)
    return omega, all_fields(4)[[rng.choice(16, p=chances) for chances in np.exp(log_prior(GRAPH, omega))]].T


def draw_part(rng, part, weather):
    """Draw a part from its prior, given the weather of regions a to c. Return it and its predictors."""
    omega, gamma = draw_fields(rng)
    scale = rng.lognormal(-0.5, 0.4, 4) if part == "count" else np.full(4, 2.0)
    intercept, beta, predictors = rng.normal(0, 0.7 if part == "count" else 1, 4), np.zeros((4, 2)), []
    for k, rows in enumerate(weather):
        x = rows - rows.sum(axis=0) / max(len(rows), 1)
        on = (gamma[k] == 1) & (np.arange(2) < len(x) - 1)
        root = np.linalg.cholesky(len(x) * np.linalg.inv(x[:, on].T @ x[:, on]))
        beta[k, on] = scale[k] * root @ rng.standard_normal(on.sum())
        predictors.append(intercept[k] + x @ beta[k])
    drawn = {"omega": omega, "gamma": gamma, "intercept": intercept, "beta": beta}
    return drawn | ({"sigma": scale} if part == "count" else {}), predictors


def positive_poisson(rng, log_rate):
    rate = np.exp(log_rate)
    return np.maximum(stats.poisson.isf(rng.uniform(0, -np.expm1(-rate)), rate), 1)


def read_part(point, step):
    """Return the named variables at a sampler's point."""
    part, design = step.part_name, step._state.part.design
    gamma = point[f"gamma_{part}"]
    found = {
        "omega": 2 * expit(point[f"omega_{part}_interval__"]),
        "gamma": gamma,
        "intercept": point[f"intercept_{part}"],
        "beta": gamma * design.usable * point[f"slab_{part}"] / design.spread,
    }
    return found | ({"sigma": np.exp(point["sigma_count_log__"])} if part == "count" else {})


def starting_point(claim_days):
    point = {"sigma_count_log__": np.zeros(4), "log_rate": np.zeros(claim_days)}
    for part in ("occurrence", "count"):
        point |= {f"{name}_{part}{'_interval__' * (name == 'omega')}": value for name, value in START.items()}
    return point


def by_region(table):
    return [table.loc[table["region"] == name, COVARIATES].to_numpy() for name in "abc"]


def hurdle_case():
    def case(seed):
        rng, table = np.random.default_rng(seed), panel().copy()
        occurrence, logits = draw_part(rng, "occurrence", by_region(table))
        wet = rng.random(len(table)) < expit(np.concatenate(logits))
        count, expected = draw_part(rng, "count", by_region(table[wet]))
        log_rate = np.concatenate(
            [rng.normal(mean, sigma) for mean, sigma in zip(expected, count["sigma"], strict=False)]
        )
        table["claims"] = 0
        table.loc[wet, "claims"] = positive_poisson(rng, log_rate).astype(int)
        model, truth, draws = build(table), {}, {}
        for kind, true in ((samplers.ReversibleJump, occurrence), (samplers.CollapsedGibbs, count)):
            point, chain = starting_point(wet.sum()), []
            step = kind(model=model, initial_point=point, rng=rng)
            for sweep in range(350):
                point = step.step(point)[0]
                chain += [read_part(point, step)] * (sweep >= 50)
            truth |= {f"{name}_{step.part_name}": value for name, value in true.items()}
            draws |= {f"{name}_{step.part_name}": np.array([found[name] for found in chain]) for name in true}
        return truth, draws

    return case


def _moments(drawn):
    """Return each scalar of a draw, its square, and what couples omega to the fields."""
    drawn = drawn | {"coupling": drawn["omega"] * agreement(GRAPH, drawn["gamma"].T)}
    values = np.concatenate([np.ravel(value) for value in drawn.values()])
    return np.concatenate([values, values**2])


def _z_scores(forward, chain):
    """Compare independent draws from the prior with a chain that alternates a step with new data."""
    forward, chain = (np.array([_moments(drawn) for drawn in draws]) for draws in (forward, chain))
    varies = np.flatnonzero(forward.std(axis=0) > 0)
    error = [np.asarray(az.mcse(chain[None, :, column], method="mean")).item() for column in varies]
    forward, chain = forward[:, varies], chain[:, varies]
    return (chain.mean(axis=0) - forward.mean(axis=0)) / np.hypot(
        error, forward.std(axis=0) / np.sqrt(len(forward))
    )


def part_scores(kind, sweeps, *, sabotage=None, **options):
    """Return the Geweke z-scores of a part's step. `sabotage(step, point)` is called before each sweep."""
    rng, table = np.random.default_rng(1), panel().groupby("region").head(5).assign(claims=1)
    point, weather = starting_point(len(table)), by_region(table)
    step = kind(model=build(table), initial_point=point, **options)
    arrays, chain = step._state.model, []
    centred = np.array([rows - rows.mean(axis=0) for rows in weather])

    def predictors(drawn):
        return drawn["intercept"][:3, None] + (centred @ drawn["beta"][:3, :, None])[..., 0]

    now = read_part(point, step)
    for _ in range(sweeps):
        if arrays.is_count:
            # The log-rates are drawn afresh with the counts. A huge count would otherwise hold its log-rate
            # for thousands of sweeps, and the chain would miss the tails by more than its error shows.
            point["log_rate"] = rng.normal(predictors(now), now["sigma"][:3, None]).ravel()
            arrays.counts[:] = positive_poisson(rng, point["log_rate"])
        else:
            for k, wet in enumerate(rng.random((3, 5)) < expit(predictors(now))):
                arrays.projection[k, :3] = *arrays.x[:, 5 * k : 5 * k + 5] @ wet, wet.sum()
        step._state.jumps.cache.entries["subset"] = EMPTY
        step.start_chain(rng)
        step.stop_tuning()
        if sabotage:
            sabotage(step, point)
        point = step.step(point)[0]
        now = read_part(point, step)
        if arrays.is_count:
            errors = (point["log_rate"].reshape(3, 5) - predictors(now)) / now["sigma"][:3, None]
            now |= _error_moments(errors)
        chain.append(now)
    forward = [draw_part(rng, step.part_name, weather)[0] for _ in range(sweeps // 2)]
    for drawn in forward if arrays.is_count else []:
        drawn |= _error_moments(rng.standard_normal(15))
    return _z_scores(forward, chain[100:])


def _error_moments(errors):
    """Summarise the log-rates' standardised errors."""
    return {"error": errors.mean(), "squared_error": np.mean(errors**2)}


def ising_scores(sweeps):
    """Return the Geweke z-scores of IsingGibbs and IsingCoupling, under a joint likelihood."""
    rng = np.random.default_rng(1)
    with pm.Model():
        omega = pm.Uniform("omega", 0, 2, shape=2)
        gamma, seen = Ising("gamma", omega, GRAPH), pm.Data("seen", np.zeros(4))
        pm.Normal("noisy", gamma.sum(axis=1), 1, observed=seen)
        step = pm.CompoundStep(
            [samplers.IsingGibbs([gamma], rng=rng), samplers.IsingCoupling([omega], rng=rng)]
        )
    point, chain = {"omega_interval__": logit([0.5, 0.5]), "gamma": START["gamma"]}, []
    for _ in range(sweeps):
        seen.set_value(rng.normal(point["gamma"].sum(axis=1)))
        point = step.step(point)[0]
        chain.append({"omega": 2 * expit(point["omega_interval__"]), "gamma": point["gamma"]})
    forward = [dict(zip(("omega", "gamma"), draw_fields(rng), strict=True)) for _ in range(sweeps // 2)]
    return _z_scores(forward, chain[100:])


def leave_out_the_normaliser(step, point):
    fields = step._state.fields
    step._state.fields = fields._replace(coefficients=np.zeros_like(fields.coefficients))


def drop_the_proposal_ratio(step, point):
    """Take the proposal's determinant out of the jump ratio. A discarded step first fills the cache."""
    step.step(point)
    step.start_chain(step.rng)
    step.stop_tuning()
    cache = step._state.jumps.cache
    cache.entries["evidence"] = cache.height


RIGHT = {
    "ReversibleJump": lambda sweeps: part_scores(samplers.ReversibleJump, sweeps),
    "ReversibleJump, IWLS": lambda sweeps: part_scores(
        samplers.ReversibleJump, sweeps, sabotage=_iwls_alone, proposal="iwls"
    ),
    "CollapsedGibbs": lambda sweeps: part_scores(samplers.CollapsedGibbs, sweeps),
    "CollapsedGibbs, excursions": lambda sweeps: part_scores(
        samplers.CollapsedGibbs, sweeps, sabotage=_long_excursions
    ),
    "CollapsedGibbs, centred": lambda sweeps: part_scores(samplers.CollapsedGibbs, sweeps, moves="centred"),
    "IsingGibbs and IsingCoupling": ising_scores,
}
BROKEN = {
    f"{kind.__name__}, {sabotage.__name__.replace('_', ' ')}": (
        lambda sweeps, kind=kind, sabotage=sabotage: part_scores(kind, sweeps, sabotage=sabotage)
    )
    for kind in (samplers.ReversibleJump, samplers.CollapsedGibbs)
    for sabotage in (leave_out_the_normaliser, drop_the_proposal_ratio)
} | {
    "CollapsedGibbs, excursions without their correction": lambda sweeps: part_scores(
        samplers.CollapsedGibbs, sweeps, sabotage=_approximate_excursions
    )
}


def _iwls_alone(step, point):
    """Every sweep here is a chain's first, which would always get the default moves too. Give them to few."""
    step._sweeps = int(step.rng.integers(10))


def _long_excursions(step, point):
    """An untuned chain makes none. Boost one omega's high values and the other's low ones."""
    step._state.model.information[:] = 2.0
    _overrate_covariates(step, point)
    plan, starts = step._state.pacing.plan, step._state.fields.knots[:-1]
    plan.effort[:], plan.log_boost[:] = [2.0, 1.0], [2.0 * (starts > 1.2), 1.5 * (starts < 0.6)]


def _overrate_covariates(step, point):
    """Spoil the approximations, which are otherwise so good that their correction would go untested."""
    for indicator in (0, 1):  # two discarded steps, which between them approximate every subset
        step.step(point | {"gamma_count": np.full_like(point["gamma_count"], indicator)})
    step.start_chain(step.rng)
    step.stop_tuning()
    cache = step._state.jumps.cache
    error = 0.7 * np.bitwise_count(cache.entries["subset"] & 3)
    cache.entries["evidence"] += error
    cache.height[:] += error


def _approximate_excursions(step, point):
    pacing = step._state.pacing
    _long_excursions(step, point)
    pacing.plan = pacing.plan._replace(exact=False)
