"""
The null that the treatment has the same unknown effect tau0 on every unit.

Under it Y - tau0 Z is fixed, and so each tau0 has an exact test. The p-value is the largest of theirs over a
1 - gamma interval for tau0, plus gamma (Berger and Boos, 1994). For a ratio the null is N - tau0 Z D; and for
one relative lift it is Y - tau0 Z Y, where tau0 = lift / (1 + lift).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Job
from mlfrt.hypotheses.base import Hypothesis, Setting, Subject
from mlfrt.hypotheses.redrawing import Redrawing
from mlfrt.hypotheses.supremum import Search, Supremum
from mlfrt.statistics import Fast, Refit, Statistic
from mlfrt.statistics.base import Problem
from mlfrt.statistics.bundled import Awaiting, Bundled, then
from mlfrt.statistics.comparison import Comparison, Rows
from mlfrt.statistics.fast.statistic import variation_form
from mlfrt.statistics.target import Target

DEFAULT_GAMMA = 0.001  # a larger one narrows the interval, but is added to every p-value
_POINTS, _POINTS_IF_REFITTED = 11, 7  # of the first grid; each costs a scoring of every draw
_LIFTS = (-0.95, 20.0)  # the widest that are tried


class ConstantEffect(Hypothesis[Comparison]):
    name = "heterogeneity"
    follows = "global"
    shares_draws = False
    explores = True

    def applies(self, setting: Setting) -> bool:
        return setting.has_covariates or not isinstance(setting.statistic(self.name), Fast | Refit)

    def hold(self, setting: Setting, comparison: Comparison) -> Comparison:
        return comparison

    def job(self, setting: Setting, held: Comparison, subject: Subject, draws: Draws) -> Job | Awaiting[Job]:
        grid, gamma = setting.experiment.heterogeneity.grid, setting.experiment.heterogeneity.gamma
        gamma = _gamma(setting) if grid is None else gamma
        return constant_effect_null(held, subject, setting.statistic(self.name), draws, gamma=gamma, grid=grid)

    def job_if_rejected(
        self, setting: Setting, held: Comparison, subject: Subject, draws: Draws
    ) -> Job | Awaiting[Job] | None:
        if subject.estimate is None or not setting.has_covariates:
            return None
        lifts = np.clip(subject.estimate.lift_interval(gamma := _gamma(setting)), *_LIFTS)
        if np.isnan(lifts).any():
            return None
        low, high = lifts / (1 + lifts)
        search = Search(_grid(low, high, Fast()), gamma)
        return _prepare("one relative lift", held, subject, Fast(), draws, search, subject.target.levels)


def _gamma(setting: Setting) -> float:
    """It is added to the p-value, so by default it stays far below the corrected level."""
    experiment = setting.experiment
    return experiment.heterogeneity.gamma or min(DEFAULT_GAMMA, experiment.alpha / (10 * setting.family_size))


def constant_effect_null(
    comparison: Comparison,
    subject: Subject,
    statistic: Statistic,
    draws: Draws,
    *,
    gamma: float | None = None,
    grid: Sequence[float] | None = None,
) -> Job | Awaiting[Job]:
    """Without a `grid`, the subject's estimate gives the interval."""
    if gamma is not None and not (0 < gamma < 1 or (gamma == 0 and grid is not None)):
        raise InputError(f"gamma must be between 0 and 1, not {gamma}.")
    if grid is None:
        assert subject.estimate is not None
        ends = subject.estimate.interval(gamma or DEFAULT_GAMMA)
        if not np.isfinite(ends).all():  # too few units for an interval: try every effect that fits the data
            values = subject.target.values(comparison)
            ends = (np.nanmin(values) - np.nanmax(values), np.nanmax(values) - np.nanmin(values))
        search = Search(_grid(*ends, statistic), gamma or DEFAULT_GAMMA)
    elif len(grid) == 0 or not np.isfinite(grid).all():
        raise InputError(f"The grid of constant effects must hold finite numbers, not {grid!r}.")
    else:
        search = Search(tuple(sorted(set(map(float, grid)))), gamma or 0.0)
    return _prepare("heterogeneity", comparison, subject, statistic, draws, search, subject.target.gained)


def _grid(low: float, high: float, statistic: Statistic) -> tuple[float, ...]:
    points = _POINTS if isinstance(statistic, Fast) else _POINTS_IF_REFITTED
    return tuple(np.unique(np.linspace(low, high, points)).tolist())


def _pose(target: Target, gained: Callable[[Comparison], np.ndarray], units: Comparison) -> tuple[Problem, Rows]:
    problem, rows = target.pose(units)
    return replace(problem, shifted=rows(units.observed * gained(units))), rows


def _prepare(
    test: str,
    comparison: Comparison,
    subject: Subject,
    statistic: Statistic,
    draws: Draws,
    search: Search,
    gained: Callable[[Comparison], np.ndarray],
) -> Job | Awaiting[Job]:
    pose = partial(_pose, subject.target, gained)
    problem, rows = pose(comparison)
    redrawing = Redrawing.of(test, subject.target.name, comparison, statistic, draws, rows)
    if isinstance(comparison, Bundled):
        scorers = comparison.scorer(variation_form(problem), pose, n_drawn=5)
    else:
        scorers = statistic.prepare_shifted(problem)
    return then(scorers, lambda ready: Supremum(redrawing, ready, search, problem, subject.n_units))
