"""The null that the treatment adds the same unknown amount to every unit's outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Chunk, Job, Scores
from mlfrt.hypotheses.base import Hypothesis, Setting
from mlfrt.hypotheses.redrawing import Redrawing, gather, observed_gains
from mlfrt.metrics.estimates import smoothed_difference
from mlfrt.records.notes import Note
from mlfrt.records.results import TestResult
from mlfrt.statistics import Fast, Refit, Statistic
from mlfrt.statistics.comparison import Comparison

DEFAULT_GAMMA = 0.001
_CLEARLY_NOT_SIGNIFICANT = 0.25


class ConstantEffect(Hypothesis[Comparison]):
    name = "heterogeneity"

    def applies(self, setting: Setting) -> bool:
        return setting.has_covariates or not isinstance(setting.statistic(self.name), Fast | Refit)

    def hold(self, setting: Setting, comparison: Comparison) -> Comparison:
        return comparison

    def job(self, setting: Setting, held: Comparison, outcome: np.ndarray, name: str, draws: Draws) -> Job:
        keys, gamma = setting.experiment.heterogeneity, setting.experiment.heterogeneity.gamma
        if gamma is None and keys.grid is None:  # it is added to the p-value, so keep it far below the corrected level
            gamma = min(DEFAULT_GAMMA, setting.experiment.alpha / (10 * setting.family_size))
        return Heterogeneity(held, outcome, name, setting.statistic(self.name), draws, gamma=gamma, grid=keys.grid)


class Heterogeneity:
    """The largest p-value over constant effects tau0, each tested on Y - tau0 Z with the same draws."""

    def __init__(
        self,
        comparison: Comparison,
        outcome: np.ndarray,
        name: str,
        statistic: Statistic,
        draws: Draws,
        *,
        gamma: float | None = None,
        grid: Sequence[float] | None = None,
    ) -> None:
        if gamma is not None and not (0 < gamma < 1 or (gamma == 0 and grid is not None)):
            raise InputError(f"gamma must be between 0 and 1, not {gamma}.")
        problem, rows = comparison.problem(outcome, name)
        problem = replace(problem, event_rate=_event_rate(problem.outcome))
        self._redrawing = Redrawing("heterogeneity", name, comparison.arm, statistic, draws, rows, comparison.options)
        self.label = self._redrawing.label
        self._scorers = statistic.prepare_shifted(problem, rows(comparison.observed))
        self._one_pass = isinstance(statistic, Fast)
        if grid is None:
            self._gamma = DEFAULT_GAMMA if gamma is None else gamma
            average = smoothed_difference(comparison, outcome, name)
            ends = average.estimate - average.margin(self._gamma), average.estimate + average.margin(self._gamma)
            if not np.isfinite(ends).all():  # too few units for an interval: try every effect that fits the data
                ends = (-np.ptp(problem.outcome), np.ptp(problem.outcome))
            grid = np.linspace(*ends, 15 if self._one_pass else 7).tolist()
        else:
            self._gamma = gamma or 0.0
            if len(grid) == 0 or not np.isfinite(grid).all():
                raise InputError(f"The grid of constant effects must hold finite numbers, not {grid!r}.")
        self._grid = tuple(sorted(set(map(float, grid))))
        self._size, self._variance = len(problem.outcome), float(problem.outcome.var(ddof=1))
        self._notes = (
            (_lumpy_note(name, statistic),) if problem.lumpy and not isinstance(statistic, Fast | Refit) else ()
        )
        self._redrawing.announce_cost(self._scorers.seconds_per_draw * (len(self._grid) + 4))

    def _series(self, effects: tuple[float, ...]) -> list[list[Chunk]]:
        """The chunks of each group of effects that are scored together."""
        groups = [effects] if self._one_pass else [(effect,) for effect in effects]
        return [self._redrawing.chunks(batched=self._scorers.batched, effects=group) for group in groups]

    def _advance(self, scores: Scores) -> tuple[list[Chunk], dict[float, dict[str, Any]]]:
        """Replay the search on what is scored: the chunks that it needs next, and each finished effect."""
        finished: dict[float, dict[str, Any]] = {}
        effects, highest = self._grid, 0.0
        for refinements in range(3):
            waiting = []
            for chunks in self._series(effects):
                if pending := self._redrawing.pending(chunks, scores, self._scorers.tolerance):
                    waiting += pending
                    continue
                scored, gains = gather(chunks, scores), observed_gains(chunks, scores)
                for column, effect in enumerate(chunks[0].effects):
                    finished[effect] = self._redrawing.fields(
                        scored[:, column],
                        gains[column],
                        self._scorers.tolerance,
                        n_units=self._size,
                        variance=self._variance,
                    )
            if waiting:
                return waiting, finished
            best = _peak(finished)
            before, highest = highest, finished[best]["pvalue"]
            settled = refinements > 0 and (highest == before or highest > _CLEARLY_NOT_SIGNIFICANT)
            effects = _around(best, sorted(finished), 3 if self._one_pass else 1)
            if settled or not effects:
                break
        return [], finished

    def next_chunks(self, scores: Scores) -> list[Chunk]:
        return self._advance(scores)[0]

    def score(self, chunk: Chunk) -> np.ndarray:
        return self._redrawing.score(self._scorers.at(chunk.effects), chunk)

    def conclude(self, scores: Scores) -> TestResult:
        finished = dict(sorted(self._advance(scores)[1].items()))
        largest: dict[str, Any] = {
            kind: min(1.0, max(fields[kind] for fields in finished.values()) + self._gamma)
            for kind in ("pvalue", "pvalue_randomized")
        }
        curve = pd.DataFrame({"tau0": list(finished), "pvalue": [fields["pvalue"] for fields in finished.values()]})
        return TestResult(**finished[_peak(finished)] | largest, gamma=self._gamma, curve=curve, notes=self._notes)


def _peak(finished: dict[float, dict[str, Any]]) -> float:
    """The effect with the largest p-value; the middle one if several share it."""
    largest = max(fields["pvalue"] for fields in finished.values())
    tied = sorted(effect for effect, fields in finished.items() if fields["pvalue"] == largest)
    return tied[len(tied) // 2]


def _around(best: float, tried: list[float], each_side: int) -> tuple[float, ...]:
    place = tried.index(best)
    neighbours = [effect for effect in tried[max(place - 1, 0) : place + 2] if effect != best]
    between = {float(point) for other in neighbours for point in np.linspace(best, other, each_side + 2)}
    return tuple(sorted(between - set(tried)))


def _event_rate(outcome: np.ndarray) -> float | None:
    # A value that a fifth of the units share must show at one of these quantiles.
    commonest = max(
        np.sum(outcome == value) for value in np.quantile(outcome, np.arange(1, 10, 2) / 10, method="lower")
    )
    return float(1 - commonest / len(outcome)) if commonest > max(len(outcome) / 5, 3) else None


def _lumpy_note(name: str, statistic: Statistic) -> Note:
    message = (
        f"Many units share one value of {name!r}, so {statistic.name} rejects for any effect, even one that "
        "is the same for everyone. Use the fast statistic for heterogeneity."
    )
    return Note("warning", "heterogeneity", message, name)
