"""The formula, solved for the size or for the effect."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mlfrt.errors import InputError
from mlfrt.planning.answer import Answer
from mlfrt.planning.formula import Chances, Scenario
from mlfrt.planning.population import Change

FEWEST_IN_AN_ARM = 2  # things; one shows no spread
MOST_THINGS = 10**13
_WIDEST_SEARCH = 1e4  # standard errors. A multiplied outcome's spread grows with its effect, so none may be enough


@dataclass(frozen=True)
class Solver:
    scenario: Scenario
    shares: np.ndarray  # of the arms, the control first. They total 1
    power: float
    adjusted: bool

    def things_in(self, units: int) -> np.ndarray:
        """Each arm's whole number of things, among about this many units."""
        ends = np.rint(np.cumsum(self.shares) * units / (self.scenario.population.cluster_size or 1))
        things = np.diff(ends, prepend=0).astype(np.int64)
        if things.min() < FEWEST_IN_AN_ARM:
            kind = "units" if self.scenario.population.cluster_size is None else "clusters"
            raise InputError(f"{units:,} units leave an arm with fewer than {FEWEST_IN_AN_ARM} {kind}. Give more.")
        return things

    def chances(self, things: np.ndarray, scenario: Scenario | None = None) -> Chances:
        """Of the smallest arm, which has the least power."""
        return (scenario or self.scenario).chances(things[0], things[1:].min(), adjusted=self.adjusted)

    def for_size(self) -> Answer:
        def shortfall(log_things: float) -> float:
            return self.power - self.chances(math.exp(log_things) * self.shares).ships

        least, most = math.log(FEWEST_IN_AN_ARM / self.shares.min()), math.log(MOST_THINGS)
        if shortfall(most) > 0:
            raise InputError(
                f"No size ships this change {self.power:.1%} of the time: the most is "
                f"{self.power - shortfall(most):.1%}. Plan for a larger effect, wider margins or less power."
            )
        log_things = least if shortfall(least) <= 0 else brentq(shortfall, least, most, xtol=1e-10)
        things = np.ceil(np.round(math.exp(log_things) * self.shares, 6)).astype(np.int64)
        return self._answer(things, self.scenario)

    def for_power(self, units: int) -> Answer:
        return self._answer(self.things_in(units), self.scenario)

    def for_effect(self, units: int) -> Answer:
        things, goal = self.things_in(units), self.scenario.goal
        relative = self.scenario.change.relative

        def gaining(amount: float) -> Scenario:
            return self.scenario.changed_by(Change(goal.sign * amount / (goal.level if relative else 1), relative))

        def shortfall(amount: float) -> float:
            return self.power - self.chances(things, gaining(amount)).ships

        place = self.scenario.population.known.index(goal)
        variance = self.scenario.spreads[False][0].covariance[place, place]
        error = math.sqrt(variance * (1 / things[0] + 1 / things[1:].min()))
        most = min(_WIDEST_SEARCH * error, goal.room * (1 - 1e-6))
        low, high = 0.0, min(4 * error, most)
        while shortfall(high) > 0:
            if high == most:
                return self._answer(things, gaining(most), reached=False)
            low, high = high, min(4 * high, most)
        return self._answer(things, gaining(brentq(shortfall, low, high, xtol=1e-5 * error)))

    def _answer(self, things: np.ndarray, scenario: Scenario, *, reached: bool = True) -> Answer:
        population, level = scenario.population, scenario.goal.level
        sizes = tuple(math.ceil(round(count * (population.cluster_size or 1), 6)) for count in things.tolist())
        effect, chances = scenario.change.amount(level), self.chances(things, scenario)
        return Answer(
            sample_size=sum(sizes),
            arm_sizes=sizes,
            arm_clusters=None if population.cluster_size is None else tuple(things.tolist()),
            effect=effect if reached else None,
            lift=effect / level if reached and level > 0 else None,
            power=chances.ships,
            passing={known.name: float(chance) for known, chance in zip(population.known, chances.passes, strict=True)},
        )
