"""A plan, as numbers and in words."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from mlfrt.report import phrases

Unknown = Literal["sample_size", "effect", "power"]


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A size, an effect and a power that go together."""

    sample_size: int  # units, in all arms together
    arm_sizes: tuple[int, ...]  # the control first
    arm_clusters: tuple[int, ...] | None  # likewise, if clusters are assigned whole
    effect: float | None  # in the outcome's units. None if no effect reaches the power at this size
    lift: float | None  # the same, as a share of the baseline, if that is above zero
    power: float  # the chance that the smallest arm ships. With no effect, the most that any would reach
    passing: dict[str, float]  # by outcome: the chance that a goal is shown better, or a guardrail does not block


@dataclass(frozen=True, kw_only=True, repr=False)
class SamplePlan(Answer):
    """Its own size, effect and power allow for the covariates, as a review does. Print it for the words."""

    solved_for: Unknown
    outcome: str  # the goal that changes
    baseline: float  # its level without the change
    is_rate: bool
    target: float  # the power that was asked for
    alpha: float
    goal_alpha: float  # two-sided, after the correction for goals and arms
    guardrails: dict[str, str | None]  # their margins
    covariates: tuple[str, ...]
    without_covariates: Answer
    curve: pd.DataFrame  # simulated: n, power and its 95% interval (lower, upper), and the formula's power
    replications: int
    notes: tuple[str, ...]  # what the plan rests on
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [self._question(), f"  By the formula:   {self._answer(self.without_covariates)}"]
        if self.covariates:
            lines.append(f"  With covariates:  {self._answer(self)}{self._saving()}")
        lines += [
            f"  Simulated:        at {row['n']:,} units it shipped in {row['power']:.0%} of {self.replications:,} "
            f"experiments ({row['lower']:.0%} to {row['upper']:.0%}); the formula says {row['formula']:.0%}."
            for row in self.curve.to_dict("records")
        ]
        return "\n".join([*lines, "", *self._rule(), *self.notes, *(f"Warning: {text}" for text in self.warnings)])

    def _question(self) -> str:
        target = f"{100 * self.target:g}% of the time"
        if self.solved_for == "effect":
            start = f"{self.outcome} (now {phrases.level(self.baseline, self.is_rate)})"
            return f"The least change in {start} that ships {target}, with {_size(self)}:"
        change = f"a change in {self.outcome} of {self._change(self)}"
        if self.solved_for == "power":
            return f"The chance of shipping {change}, with {_size(self)}:"
        return f"The size at which {change} ships {target}:"

    def _answer(self, answer: Answer) -> str:
        if self.solved_for == "sample_size":
            return f"{_size(answer)}."
        if self.solved_for == "power":
            return f"{_chance(answer.power)}."
        if answer.effect is None:
            return f"none. However large the change, it ships at most {answer.power:.0%} of the time."
        return f"{self._change(answer)}."

    def _change(self, answer: Answer) -> str:
        effect = answer.effect or 0.0
        before, after = phrases.levels(self.baseline, self.baseline + effect, self.is_rate)
        amount = phrases.amount(effect, self.is_rate)
        if answer.lift is None:
            return f"{amount} (from {before} to {after})"
        return f"{phrases.percent(answer.lift)} ({amount}, from {before} to {after})"

    def _saving(self) -> str:
        if self.solved_for != "sample_size":
            return ""
        saving = 1 - self.sample_size / self.without_covariates.sample_size
        return f" They save {saving:.0%}." if saving >= 0.005 else " They save nothing."

    def _rule(self) -> list[str]:
        level = f"two-sided at {self.goal_alpha:.3g}"
        if self.goal_alpha < self.alpha:
            level += f", which is {self.alpha:g} shared among the goals and arms"
        shown = f"To ship, {self.outcome} must be shown to be better ({level})"
        if not self.guardrails:
            return [f"{shown}."]
        lines = [f"{shown}: a chance of {_chance(self.passing[self.outcome])}."]
        for name, margin in self.guardrails.items():
            duty = "must not be shown to be worse" if margin is None else f"must clear its margin of {margin}"
            chance = _chance(self.passing[name])
            lines.append(f"The guardrail {name}, taken to be unchanged, {duty}: a chance of {chance}.")
        return lines


def _chance(chance: float) -> str:
    return "over 99%" if chance >= 0.995 else f"{chance:.0%}"


def _size(answer: Answer) -> str:
    counts, kind, whole = answer.arm_sizes, "", f"{answer.sample_size:,} units"
    if answer.arm_clusters is not None:
        counts, kind = answer.arm_clusters, " clusters"
        whole += f" in {sum(counts):,} clusters"
    if len(set(counts)) == 1:
        return f"{whole} ({counts[0]:,}{kind} in each of {len(counts)} arms)"
    others = " and ".join(f"{count:,}" for count in counts[1:])
    return f"{whole} ({counts[0]:,}{kind} in the control, against {others})"
