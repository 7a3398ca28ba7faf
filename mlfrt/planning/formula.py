"""
The chance that an arm ships, by formula.

A thing's influence on its arm's level m is u = (N - m D - b C) / E[D], with N, D, C and b as in the review's
estimator (metrics/levels.py), and b = 0 without covariates. With n0 and n1 things, m1 - k m0 has variance

    Var(u1) / n1 + k^2 Var(u0) / n0,

where k is 1, or 1 -/+ the margin for a guardrail whose margin is relative. Each outcome's statistic is then a
noncentral t, with Satterthwaite's degrees of freedom, and is judged at the review's own level (decisions/levels.py).
An arm ships if a goal is shown to be better and nothing blocks it (decisions/rule.py). For several outcomes, that
chance is integrated over a normal copula with the statistics' correlations.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri, stdtrit
from scipy.stats import nct, qmc

from mlfrt.decisions.levels import Tails, deciding_levels
from mlfrt.planning.observed import levels_of
from mlfrt.planning.population import Arm, Change, Known, Population

_POINTS = 16  # 2 to this power integrate the copula, to about a tenth of a point of power
_FEWEST_TO_ADJUST = 12  # things in both arms; with fewer, a review does not adjust
_SURE = 30.0  # a noncentrality past which the distribution's routines lose their accuracy, and need none


class Spread(NamedTuple):
    """Of one thing in one arm."""

    covariance: np.ndarray  # of the outcomes' influences
    worth: np.ndarray  # by outcome, in degrees of freedom: E[D^2]^2 / E[D^4], as in metrics/variance.py


def influences(arm: Arm, *, adjusted: bool) -> np.ndarray:
    """By outcome and row."""
    found = []
    for totals, level in zip(arm.totals, levels_of(arm), strict=True):
        numerators, denominators, predictions, units = totals.T
        residuals = numerators - level * denominators
        centred = predictions - units * (arm.chances @ predictions) / (arm.chances @ units)
        weights = arm.chances / np.maximum(units, 1)
        if adjusted and weights @ centred**2 > 1e-18 * (weights @ residuals**2):
            slope = weights @ (centred * residuals) / (weights @ centred**2)
            residuals = residuals - max(slope, 0) * centred
        found.append(residuals / (arm.chances @ denominators))
    return np.array(found)


def _spread(arms: list[Arm], n_seen: int | None, *, adjusted: bool) -> Spread:
    blocks, worth = [], []
    for arm in arms:
        own, denominators = influences(arm, adjusted=adjusted), arm.totals[..., 1]
        blocks.append((own * arm.chances) @ own.T)
        worth.append((denominators**2 @ arm.chances) ** 2 / (denominators**4 @ arm.chances))
    bessel = 1.0 if n_seen is None else n_seen / (n_seen - 1 - adjusted)
    return Spread(bessel * block_diag(*blocks), np.concatenate(worth))


class Chances(NamedTuple):
    ships: float
    passes: np.ndarray  # by outcome: a goal is shown to be better, or a guardrail does not block


@dataclass(frozen=True)
class Scenario:
    """One goal changes, and nothing else does."""

    population: Population
    goal: Known
    change: Change
    n_arms: int  # besides the control
    alpha: float

    @cached_property
    def tails(self) -> list[Tails]:
        outcomes = [known.outcome for known in self.population.known]
        levels = deciding_levels(outcomes, self.n_arms, self.alpha)
        return [levels[outcome.role or "secondary"] for outcome in outcomes]

    @cached_property
    def spreads(self) -> dict[bool, list[Spread]]:
        """Without and with the covariates: the control's, then the arm's."""
        sides = [list(arms) for arms in zip(*self.population.arms(self.goal.name, self.change), strict=True)]
        adjustments = (False, True) if self.population.covariates else (False,)
        return {on: [_spread(arms, self.population.n_seen, adjusted=on) for arms in sides] for on in adjustments}

    def changed_by(self, change: Change) -> Self:
        return type(self)(self.population, self.goal, change, self.n_arms, self.alpha)

    def chances(self, n_control: float, n_treated: float, *, adjusted: bool) -> Chances:
        """With these numbers of things in the control and in the arm."""
        adjusted = adjusted and bool(self.population.covariates) and n_control + n_treated >= _FEWEST_TO_ADJUST
        known, (control, treated) = self.population.known, self.spreads[adjusted]
        gaps, ratios = np.array([self._gap_and_ratio(own) for own in known]).T
        of_control, of_treated = (
            np.outer(ratios, ratios) * control.covariance / n_control,
            treated.covariance / n_treated,
        )
        variances = np.maximum([of_control.diagonal(), of_treated.diagonal()], 1e-300)
        errors = np.sqrt(variances.sum(axis=0))
        freedoms = np.maximum([n_control * control.worth, n_treated * treated.worth], 2 + adjusted / 2)
        freedoms -= 1 + adjusted / 2  # each arm's level, and the slope that they share
        freedom = 1 / np.sum((variances / errors**2) ** 2 / freedoms, axis=0)

        gains, blocks = np.array([*map(_gain_and_block, known, self.tails, gaps / errors, freedom)]).T
        passes = np.where([own.outcome.role == "goal" for own in known], gains, 1 - blocks)
        if len(known) == 1:
            return Chances(float(gains[0]), passes)
        scales = np.array([own.sign for own in known]) / errors
        statistics = _normal_points(len(known)) @ _root(np.outer(scales, scales) * (of_control + of_treated))
        ships = (statistics > -ndtri(gains)).any(axis=1) & (statistics > ndtri(blocks)).all(axis=1)
        return Chances(float(ships.mean()), passes)

    def _gap_and_ratio(self, known: Known) -> tuple[float, float]:
        """How far the truth is on the good side of what the outcome is tested against; and k."""
        if known.name == self.goal.name:
            return known.sign * self.change.amount(known.level), 1.0
        margin = known.outcome.threshold
        if known.outcome.role == "goal" or margin is None:
            return 0.0, 1.0
        return (margin.size * known.level, 1 - known.sign * margin.size) if margin.relative else (margin.size, 1.0)


def _gain_and_block(known: Known, tails: Tails, noncentrality: float, freedom: float) -> tuple[float, float]:
    """The chances that this outcome is a reason to ship, and that it blocks shipping."""

    def shown(tail: float, distance: float) -> float:
        critical = -stdtrit(freedom, tail)
        chance = nct.sf(critical, freedom, np.clip(distance, -_SURE, _SURE * max(critical, 1)))
        return float(distance > 0) if np.isnan(chance) else float(chance)

    if known.outcome.role == "goal":
        return shown(tails.gain, noncentrality), shown(tails.harm, -noncentrality)
    if known.outcome.threshold is None or tails.margin is None:
        return 0.0, tails.harm
    return 0.0, 1 - shown(tails.margin, noncentrality)


@cache
def _normal_points(dimensions: int) -> np.ndarray:
    """The same points every time, so that power rises steadily with the size."""
    return ndtri(qmc.Sobol(dimensions, seed=0).random_base2(_POINTS).clip(1e-12))


def _root(correlations: np.ndarray) -> np.ndarray:
    """The symmetric one, which exists when two outcomes are the same, and changes smoothly."""
    values, vectors = np.linalg.eigh(correlations)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
