"""A joint-distribution (Geweke) test of each custom step, as it is and broken on purpose."""

from functools import partial

import numpy as np
import pymc as pm
from hurdle_joint import (
    START,
    build,
    by_region,
    draw_data,
    draw_fields,
    draw_part,
    read_part,
    starting_point,
    with_fit,
)
from hurdle_oracle import GRAPH, panel
from ising_oracle import agreement
from scipy.special import expit, logit

from claimzoo import samplers
from claimzoo.core.compat import az
from claimzoo.distributions import Ising
from claimzoo.samplers.hurdle.kernels.laplace import EMPTY


def _moments(drawn):
    """Return each scalar of a draw, its square, and what couples omega to the fields."""
    drawn = drawn | {"coupling": drawn["omega"] * agreement(GRAPH, drawn["gamma"].T)}
    if "inclusion" in drawn:
        drawn["pull"] = (drawn["inclusion"] - 0.4) * (drawn["gamma"].mean(axis=0) - 0.4)
        drawn["stretch"] = np.log1p(np.abs(drawn["beta"]) / drawn["slab_scale"]).sum()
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


def part_scores(kind, sweeps, *, sabotage=None, uncertain_selection=False, **options):
    """Return the Geweke z-scores of a part's step. `sabotage(step, point)` is called before each sweep."""
    rng, table = np.random.default_rng(1), panel().groupby("region").head(5).assign(claims=1)
    point, weather = starting_point(len(table), uncertain_selection), by_region(table)
    step = kind(model=build(table, uncertain_selection), initial_point=point, **options)
    arrays, chain = step._state.model, []
    now = read_part(point, step)
    for _ in range(sweeps):
        observed, log_rate = draw_data(rng, now, weather)
        if arrays.is_count:
            # The log-rates are drawn afresh with the counts. A huge count would otherwise hold its log-rate
            # for thousands of sweeps, and the chain would miss the tails by more than its error shows.
            arrays.counts[:], point["log_rate"] = observed, log_rate
        else:
            for k, occurred in enumerate(observed.reshape(3, 5)):
                arrays.projection[k, :3] = *arrays.x[:, 5 * k : 5 * k + 5] @ occurred, occurred.sum()
        step._state.jumps.cache.entries["subset"] = EMPTY
        step.start_chain(rng)
        step.stop_tuning()
        if uncertain_selection:  # as if tuned: in a new chain the nominal slab scale is the exact one
            step._state._usual_log_slab_scale = 0.0
        if sabotage:
            sabotage(step, point)
        point = step.step(point)[0]
        now = read_part(point, step)
        chain.append(with_fit(now, weather, observed, point["log_rate"]))
    priors = [draw_part(rng, step.part_name, weather, uncertain_selection) for _ in range(sweeps // 2)]
    forward = [with_fit(drawn, weather, *draw_data(rng, drawn, weather)) for drawn in priors]
    return _z_scores(forward, chain[100:])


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

    def named(omega, gamma, errors):
        return {"omega": omega, "gamma": gamma, "squared_error": errors @ errors}

    point, chain = {"omega_interval__": logit([0.5, 0.5]), "gamma": START["gamma"]}, []
    for _ in range(sweeps):
        seen.set_value(rng.normal(point["gamma"].sum(axis=1)))
        point = step.step(point)[0]
        errors = seen.get_value() - point["gamma"].sum(axis=1)
        chain.append(named(2 * expit(point["omega_interval__"]), point["gamma"], errors))
    fields = [draw_fields(rng) for _ in range(sweeps // 2)]
    forward = [named(*drawn, rng.standard_normal(4)) for drawn in fields]
    return _z_scores(forward, chain[100:])


def leave_out_the_normaliser(step, point):
    fields = step._state.fields
    step._state.fields = fields._replace(coefficients=np.zeros_like(fields.coefficients))


def leave_out_the_field(step, point):
    fields = step._state.fields
    step._state.fields = fields._replace(field_knots=fields.field_knots[:2] * 0)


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
_UNCERTAIN = partial(part_scores, uncertain_selection=True)
UNCERTAIN_SELECTION = {
    "ReversibleJump": partial(_UNCERTAIN, samplers.ReversibleJump),
    "CollapsedGibbs": partial(_UNCERTAIN, samplers.CollapsedGibbs),
    "ReversibleJump, IWLS": lambda sweeps: _UNCERTAIN(
        samplers.ReversibleJump, sweeps, sabotage=_iwls_alone, proposal="iwls"
    ),
    "CollapsedGibbs, centred": partial(_UNCERTAIN, samplers.CollapsedGibbs, moves="centred"),
}
UNCERTAIN_SELECTION = {
    f"{name}, uncertain inclusion and slab scale": run for name, run in UNCERTAIN_SELECTION.items()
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
    ),
    "ReversibleJump, a normaliser without the external field": partial(
        _UNCERTAIN, samplers.ReversibleJump, sabotage=leave_out_the_field
    ),
}


def _iwls_alone(step, point):
    """Every sweep here is a chain's first, which would always get the default moves too. Give them to few."""
    step._sweeps = int(step.rng.integers(10))


def _long_excursions(step, point):
    """An untuned chain makes none. Favour one omega's high values and the other's low ones."""
    step._state.model.information[:] = 2.0
    _overrate_covariates(step, point)
    schedule, starts = step._state.tuner.schedule, step._state.fields.knots[:-1]
    schedule.effort[:], schedule.log_bias[:] = [2.0, 1.0], [2.0 * (starts > 1.2), 1.5 * (starts < 0.6)]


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
    tuner = step._state.tuner
    _long_excursions(step, point)
    tuner.schedule = tuner.schedule._replace(exact=False)
