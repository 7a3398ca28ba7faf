"""What the study must show, and whether its replications show it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.stats import binom

from benchmarks.harness import ALPHA
from mlfrt.hypotheses.pvalues import holm

# One replication's findings, by name. A name that does not apply to it is left out, and is then no trial.
Judgements = dict[str, bool | float | str]
Results = Mapping[str, pd.DataFrame]  # by cell: a row for each seed, and a column for each name


@dataclass(frozen=True)
class Cell:
    name: str
    run: Callable[[int], Judgements]  # of a seed


@dataclass(frozen=True)
class Finding:
    """One criterion in one cell."""

    cell: str
    value: float
    shown: str
    trials: int
    missed: bool
    seeds: tuple[int, ...] = ()  # that reproduce the fault


@dataclass(frozen=True)
class Assessment:
    findings: Sequence[Finding]  # the worst first
    overall: str = ""
    missed_overall: bool = False

    @property
    def missed(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.missed]

    @property
    def verdict(self) -> str:
        if not self.findings:
            return "not measured"
        return "missed" if self.missed or self.missed_overall else "met"


class Criterion(Protocol):
    @property
    def title(self) -> str: ...

    def assess(self, results: Results) -> Assessment: ...


def _worst_first(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (not finding.missed, -finding.value))


@dataclass(frozen=True)
class Rate:
    """
    No cell has the `event` significantly more often than `at_most`: one-sided binomial tests, with Holm's
    correction over the cells. With `also_pooled`, the rate over all cells must itself be within the bound.
    """

    title: str
    event: str
    at_most: float = ALPHA
    also_pooled: bool = False

    def assess(self, results: Results) -> Assessment:
        judged = {cell: rows[self.event].dropna().astype(bool) for cell, rows in results.items() if self.event in rows}
        if not judged:
            return Assessment([])
        events, trials = np.array([[happened.sum(), len(happened)] for happened in judged.values()]).T
        above = holm(binom.sf(events - 1, trials, self.at_most)) <= ALPHA
        findings = [
            Finding(cell, own.mean(), f"{own.mean():.3f} of {len(own):,}", len(own), missed, tuple(own.index[own]))
            for (cell, own), missed in zip(judged.items(), above, strict=True)
        ]
        pooled = events.sum() / trials.sum()
        overall = f"{pooled:.3f} of {trials.sum():,}"
        return Assessment(_worst_first(findings), overall, self.also_pooled and pooled > self.at_most)


@dataclass(frozen=True)
class _AgainstRivals:
    """A rival's figure is named "`measure` of RIVAL", and mlfrt's "`measure`". They are paired by seed."""

    title: str
    measure: str
    at_most: float

    def assess(self, results: Results) -> Assessment:
        findings = []
        for cell, rows in results.items():
            rivals = [name for name in rows if name.startswith(f"{self.measure} of ")]
            if rivals:
                findings.append(self.compare(cell, rows[[self.measure, *rivals]].dropna().astype(float)))
        return Assessment(_worst_first(findings))

    def compare(self, cell: str, figures: pd.DataFrame) -> Finding:
        raise NotImplementedError

    def rival_name(self, column: str) -> str:
        return column.removeprefix(f"{self.measure} of ")


class Power(_AgainstRivals):
    """In every cell, mlfrt trails the best rival by `at_most` or less. No allowance is made for chance."""

    def compare(self, cell: str, figures: pd.DataFrame) -> Finding:
        best = figures.iloc[:, 1:].mean().idxmax()
        ours, theirs = figures[self.measure], figures[best]
        gap = theirs - ours
        shown = (
            f"power {ours.mean():.2f} against {theirs.mean():.2f} for {self.rival_name(best)} "
            f"({-100 * gap.mean():+.1f} ± {100 * gap.sem():.1f} points)"
        )
        return Finding(cell, gap.mean(), shown, len(gap), gap.mean() > self.at_most, tuple(gap.index[gap > 0]))


class Precision(_AgainstRivals):
    """In every cell, mlfrt's mean standard error is `at_most` times the least of the rivals' or less."""

    def compare(self, cell: str, figures: pd.DataFrame) -> Finding:
        best = figures.iloc[:, 1:].mean().idxmin()
        ratio = figures[self.measure].mean() / figures[best].mean()
        worst = (figures[self.measure] / figures[best]).nlargest(5).index
        shown = f"standard error {ratio:.2f} times {self.rival_name(best)}'s"
        return Finding(cell, ratio, shown, len(figures), ratio > self.at_most, tuple(worst))
