"""The hurdle model's case for simulation-based calibration."""

import numpy as np
from calibration import DRAWS
from hurdle_joint import build, by_region, draw_data, draw_part, read_part, starting_point, with_fit
from hurdle_oracle import panel

from claimzoo import samplers

STEPS = {"occurrence": samplers.ReversibleJump, "count": samplers.CollapsedGibbs}


def run_step(rng, part, model, weather):
    """Yield a chain's parameters and log-rates, after its warm-up."""
    point = starting_point(sum(map(len, weather["count"])))
    step = STEPS[part](model=model, initial_point=point, rng=rng)
    for sweep in range(350):
        point = step.step(point)[0]
        if sweep >= 50:
            yield read_part(point, step), point["log_rate"]


def ignore_the_data(rng, part, model, weather):
    for _ in range(DRAWS):
        drawn = draw_part(rng, part, weather[part])
        yield drawn, draw_data(rng, drawn, weather[part])[1]


def hurdle_case(sampler=run_step):
    def case(seed):
        rng, table = np.random.default_rng(seed), panel().assign(claims=0)
        days, weather, simulated = table.index, {}, {}
        for part in STEPS:
            weather[part] = by_region(table.loc[days])
            true = draw_part(rng, part, weather[part])
            observed, log_rate = draw_data(rng, true, weather[part])
            simulated[part] = observed, with_fit(true, weather[part], observed, log_rate)
            table.loc[days, "claims"] = observed.astype(int)
            days = days[observed > 0]
        model, truth, draws = build(table), {}, {}
        for part, (observed, true) in simulated.items():
            run = sampler(rng, part, model, weather)
            chain = [with_fit(drawn, weather[part], observed, log_rate) for drawn, log_rate in run]
            truth |= {f"{name}_{part}": value for name, value in true.items()}
            draws |= {f"{name}_{part}": np.array([found[name] for found in chain]) for name in true}
        return truth, draws

    return case
