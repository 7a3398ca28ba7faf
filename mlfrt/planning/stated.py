"""A population from a few numbers: a base rate, or a mean and a standard deviation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri
from scipy.stats import betabinom, binom

from mlfrt.errors import InputError, require_whole, suggest
from mlfrt.experiment.outcomes import Outcome
from mlfrt.planning.population import Arm, Change, Known, Population

_NORMAL_POINTS = 1_000  # quantiles that stand for a normal distribution; more would only slow the simulation
_LARGEST_CLUSTER = 1_000_000
_GUARDRAIL_KEYS = ("name", "baseline", "sd", "margin", "lower_is_better")


@dataclass(frozen=True)
class Stated:
    """
    One outcome. A cluster's total has variance m s^2 (1 + (m - 1) icc), for m units of variance s^2 (Kish, 1965).

    A rate's total is beta-binomial, with s^2 = p (1 - p). Any other is normal, with the same s in every arm.
    """

    outcome: Outcome
    level: float
    sd: float | None  # None for a rate
    cluster_size: int
    icc: float

    def __post_init__(self) -> None:
        require_numbers({"baseline": self.level, "sd": self.sd})
        if self.sd is None and not 0 < self.level < 1:
            raise InputError(
                f"A base rate is between 0 and 1, and that of {self.outcome.name!r} is {self.level:g}. Write 3% as "
                "0.03; or, if it is a mean, give its standard deviation `sd` too."
            )
        if self.sd is not None and self.sd <= 0:
            raise InputError(f"{self.outcome.name!r} needs an `sd` that is above 0.")

    @property
    def known(self) -> tuple[Known, ...]:
        is_rate = self.sd is None
        return (Known(self.outcome, self.level, is_rate, floor=0 if is_rate else -math.inf),)

    def control(self) -> Arm:
        return self._at(self.level)

    def treated(self, goal: str, change: Change) -> Arm:
        return self._at(self.level + change.amount(self.level))

    def thinned(self, rng: np.random.Generator) -> Self:
        return self

    def _at(self, level: float) -> Arm:
        values, chances = self._successes(level) if self.sd is None else self._normal(level, self.sd)
        sizes = np.full(len(values), float(self.cluster_size))
        return Arm(chances / chances.sum(), np.column_stack([values, sizes, 0 * sizes, sizes])[None])

    def _successes(self, rate: float) -> tuple[np.ndarray, np.ndarray]:
        counts = np.arange(self.cluster_size + 1)
        if self.icc == 0:
            chances = binom.pmf(counts, self.cluster_size, rate)
        else:
            prior = 1 / self.icc - 1  # a + b, of the beta distribution of the clusters' own rates
            chances = betabinom.pmf(counts, self.cluster_size, prior * rate, prior * (1 - rate))
        return counts[chances > 0], chances[chances > 0]

    def _normal(self, mean: float, sd: float) -> tuple[np.ndarray, np.ndarray]:
        points = ndtri((np.arange(_NORMAL_POINTS) + 0.5) / _NORMAL_POINTS)
        design_effect = 1 + (self.cluster_size - 1) * self.icc
        spread = sd * math.sqrt(self.cluster_size * design_effect)
        return self.cluster_size * mean + spread * points / points.std(), np.ones(_NORMAL_POINTS)


def require_numbers(arguments: Mapping[str, object]) -> None:
    """Of those that are given."""
    for name, value in arguments.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} must be a number, not {value!r}.")


def stated_population(
    goal: Outcome,
    baseline: float,
    sd: float | None,
    guardrails: Sequence[Mapping[str, Any]],
    cluster_size: int | None,
    icc: float | None,
) -> Population:
    if (cluster_size is None) != (icc is None):
        raise InputError("Clusters need both their size and `icc`, the correlation between two units of one cluster.")
    require_numbers({"icc": icc})
    size, correlation = 1 if cluster_size is None else cluster_size, icc or 0.0
    require_whole("cluster_size", size, 1, _LARGEST_CLUSTER)
    if not 0 <= correlation < 1:
        raise InputError(f"icc must be at least 0 and below 1, not {icc}.")
    groups = [Stated(goal, baseline, sd, size, correlation)]
    for place, keys in enumerate(guardrails, 1):
        groups.append(Stated(_guardrail(keys, place), keys["baseline"], keys.get("sd"), size, correlation))
    if len({group.outcome.name for group in groups}) < len(groups):
        raise InputError("Two outcomes have the same name. Rename one.")
    assumed = {
        "The standard deviation is taken to be the same in every arm.": sd is not None,
        "The clusters are taken to be of one size. Unequal ones need more units: plan from a pilot.": size > 1,
        "The outcomes are taken to be independent.": bool(guardrails),
    }
    return Population(tuple(groups), cluster_size, notes=tuple(note for note, holds in assumed.items() if holds))


def _guardrail(keys: Mapping[str, Any], place: int) -> Outcome:
    if not isinstance(keys, Mapping):
        raise InputError(f"Write each guardrail as a mapping, like {{'baseline': 0.4, 'margin': '2%'}}, not {keys!r}.")
    if unknown := [key for key in keys if key not in _GUARDRAIL_KEYS]:
        raise InputError(f"A guardrail has no key `{unknown[0]}`. {suggest(unknown[0], _GUARDRAIL_KEYS)}")
    name = keys.get("name", f"guardrail {place}")
    if keys.get("baseline") is None:
        raise InputError(f"{name!r} needs `baseline`: its base rate, or its mean with `sd`.")
    try:
        return Outcome(
            name=name, role="guardrail", margin=keys.get("margin"), lower_is_better=keys.get("lower_is_better")
        )
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"In the guardrail {name!r}: {problem}.") from None
