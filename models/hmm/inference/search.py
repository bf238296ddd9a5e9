"""The search for the best parameters from many starts.

EM has no closed steps for overdispersed counts, so with the shared terms it only finds the candidates. It
runs on counts that are rid of one state's trend and season, and shrunk until their noise is the Poisson's.
The most promising of its distinct optima are then climbed on the true likelihood by the direct search.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .counts import Counts
from .direct import maximise, score
from .em import run_em
from .recursions import Floats
from .starts import random_starts
from .terms import FIRST_EFFECT, PAPER, PERIOD_VARIANCE, YEAR_VARIANCE, Form, Point, without_terms

Climb = tuple[Point, Floats]
"""Where a search ended, and the value of `score` at each of its iterations."""

# Starts that end within this log-likelihood of each other count as finding the same optimum.
SAME_OPTIMUM = 0.01
_ROUGH_TOLERANCE, _ROUGH_ITERATIONS = 1e-3, 100
_CLIMBS = 3


@dataclass(frozen=True)
class Search:
    """The counts, the model's form and the options of `estimate`. The defaults are for a quick fit."""

    counts: Counts
    form: Form = PAPER
    method: str = "em"
    free_start: bool = False
    tolerance: float = _ROUGH_TOLERANCE
    max_iterations: int = _ROUGH_ITERATIONS

    def best(self, states: int, starts: int = 30) -> Point:
        """Return the best end of random starts that are the same at every call."""
        climbs = self.run(self.random_starts(states, starts, np.random.default_rng(0)))
        return max(climbs, key=lambda climb: np.nan_to_num(climb[1][-1], nan=-np.inf))[0]

    def random_starts(self, states: int, number: int, rng: np.random.Generator) -> list[Point]:
        """Return starts around the best single state. One state needs only that one."""
        if states == 1:
            return [self.one_state]
        starts = random_starts(self.one_state, self.counts, states, number, rng)
        return [Point(*start, self.one_state.terms) for start in starts]

    def run(self, starts: Sequence[Point]) -> list[Climb]:
        """Return the climb from each start."""
        if self.form == PAPER or self.method == "direct" or len(starts) <= _CLIMBS:
            return [self.climb(start) for start in starts]
        return self._climb_candidates(starts)

    def climb(self, start: Point) -> Climb:
        """Return the climb from one start."""
        if self.form != PAPER or self.method == "direct":
            return maximise(start, self.counts, self.form, self.tolerance, self.max_iterations)
        end, history = run_em(
            start.parameters,
            self.counts.patterns,
            free_start=self.free_start,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )
        return Point(*end, start.terms), history

    @cached_property
    def one_state(self) -> Point:
        """The best fit without hidden states."""
        counts, one = self.counts, np.ones(1)
        periods = len(counts.periods)
        terms = np.zeros(FIRST_EFFECT + periods)
        # Ample noise makes the first steps safe, whatever the counts.
        terms[[YEAR_VARIANCE, PERIOD_VARIANCE]] = 0.1
        start = Point(
            one * counts.mean_rate, 2 * one, 2 * one, np.ones((1, 1)), one, terms * self.form.mask(periods)
        )
        climbs = [self.climb(start)]
        if "season_effect" in self.form.names(periods):
            climbs.append(self.climb(self._with_observed_season(climbs[0][0], start)))
        return max(climbs, key=lambda climb: climb[1][-1])[0]

    def _with_observed_season(self, at: Point, start: Point) -> Point:
        """Return a start with the counts' own season, lest a season far from a beta be taken for noise."""
        counts, terms = self.counts, at.terms.copy()
        expected = (counts.at_risk * at.growth(counts.elapsed)).sum(axis=0) * at.period_means()[0]
        terms[FIRST_EFFECT:] += np.log((counts.claims.sum(axis=0) + 0.5) / (expected + 0.5))
        terms[YEAR_VARIANCE:FIRST_EFFECT] = np.minimum(at.variances, start.variances)
        return at._replace(terms=terms)

    def _climb_candidates(self, starts: Sequence[Point]) -> list[Climb]:
        rough = Search(self._as_poisson())
        ends = [rough.climb(without_terms(start.parameters, len(self.counts.periods))) for start in starts]
        reached = np.nan_to_num([history[-1] for _, history in ends], nan=-np.inf)
        order = np.argsort(-reached)
        with np.errstate(invalid="ignore"):
            groups = np.split(order, 1 + np.flatnonzero(-np.diff(reached[order]) > 10 * SAME_OPTIMUM))
        candidates = [self._with_terms(ends[group[0]][0]) for group in groups]
        values = np.array([score(at, self.counts, self.form).value for at in candidates])
        chosen = {0, *np.argsort(-values)[:_CLIMBS].tolist()}
        climbs: dict[int, Climb] = {}
        for index, (group, at) in enumerate(zip(groups, candidates, strict=True)):
            climb = self.climb(at) if index in chosen else (at, values[index : index + 1])
            climbs |= dict.fromkeys(group.tolist(), climb)
        return [climbs[index] for index in range(len(starts))]

    def _as_poisson(self) -> Counts:
        """Return counts for which the paper's likelihood is roughly that of this form (a quasi-likelihood).

        The year's shock is left in, for the states to take up as they can.
        """
        counts, pooled = self.counts, self.one_state
        means = pooled.period_means()[0]
        plain = without_terms(pooled.parameters, means.size).period_means()[0]
        exposure = counts.at_risk * pooled.growth(counts.elapsed)
        weights = 1 / (1 + pooled.variances[1] * exposure * means)
        bend = np.divide(means, plain, out=np.ones(means.size), where=plain > 0)
        return replace(counts, claims=counts.claims * weights, exposure=exposure * bend * weights)

    def _with_terms(self, at: Point) -> Point:
        """Give EM's states the terms of the single state, less the variance between years that they take."""
        terms = self.one_state.terms.copy()
        between = at.initial @ (at.rate / (at.initial @ at.rate) - 1) ** 2
        terms[YEAR_VARIANCE] = max(terms[YEAR_VARIANCE] - between, terms[YEAR_VARIANCE] / 20)
        return at._replace(terms=terms)
