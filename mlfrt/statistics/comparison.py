"""One arm against the control: the units, the design and the covariates that every test of them shares."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlfrt.designs import Design, Randomizer
from mlfrt.designs.draws import Draws, pilot_batches, plan_draws
from mlfrt.errors import UntestableError
from mlfrt.seeds import Stream
from mlfrt.statistics.base import Problem
from mlfrt.statistics.baseline import Baseline, fit_baseline
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.folds import FOLDS, make_folds

SMALL_BLOCK = 20  # things assigned: on average below this, a block's own mean is too noisy to fit or to split
_MOST_CHANCE_STRATA = 10


@dataclass(frozen=True)
class Options:
    n_draws: int = 999
    seed: int = 0
    chunk_size: int | None = None
    stop_above: float | None = None  # a test may stop early once its p-value is clearly above this
    side: int = 0  # 1 or -1 for a directional global test
    bundles: int | None = None  # about how many; 0 for none, and None to decide by the table's size


@dataclass(frozen=True)
class Rows:
    """The regressors of a test that leaves some units out of its statistic: their arms, in each draw."""

    kept: np.ndarray | None  # None keeps all

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values if self.kept is None else values.take(self.kept, axis=0)


class Layout(NamedTuple):
    """How the units are grouped, by rules that never see their arms."""

    strata: np.ndarray | None  # the design's blocks, or else groups with about the same chance of treatment
    folds: np.ndarray
    exploring: np.ndarray  # a mask of those in which subgroups may be looked for


class Extent(NamedTuple):
    """What an outcome's values are like. Those of several partitions add up."""

    known: tuple[int, int]  # in the control and in the arm
    missing: int
    low: float
    high: float
    binary: bool

    @classmethod
    def of(cls, values: np.ndarray, observed: np.ndarray, frequency: np.ndarray | None = None) -> "Extent":
        missing = np.isnan(values)
        control, treated, *gaps = np.bincount(observed + 2 * missing, frequency, 4).astype(int).tolist()
        known = values[~missing] if sum(gaps) else values
        binary = bool(((known == 0) | (known == 1)).all())
        return cls((control, treated), sum(gaps), known.min(initial=np.inf), known.max(initial=-np.inf), binary)

    def joined(self, other: "Extent") -> "Extent":
        known = self.known[0] + other.known[0], self.known[1] + other.known[1]
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Extent(known, self.missing + other.missing, low, high, self.binary and other.binary)


@dataclass(frozen=True, eq=False)
class Comparison:
    arm: str
    frame: pd.DataFrame  # the units of these two arms only
    observed: np.ndarray  # uint8: 1 for the arm, 0 for the control
    randomizer: Randomizer
    covariates: Covariates
    options: Options
    layout: Layout

    @staticmethod
    def build(
        frame: pd.DataFrame,
        treated: np.ndarray,
        *,
        arm: str,
        design: Design,
        covariates: pd.DataFrame,
        options: Options,
    ) -> "Comparison":
        observed = treated.astype(np.uint8)
        randomizer = design.bind(frame, observed)
        strata = _chance_strata(randomizer.probabilities) if randomizer.blocks is None else randomizer.blocks
        halves_by = randomizer.blocks if has_small_blocks(randomizer) else randomizer.clusters
        layout = Layout(
            strata,
            folds=make_folds(len(frame), FOLDS, options.seed, randomizer.clusters),
            exploring=make_folds(len(frame), 2, options.seed, halves_by, Stream.HALVES) == 0,
        )
        return Comparison(arm, frame, observed, randomizer, Covariates.encode(covariates), options, layout)

    @property
    def redrawn(self) -> Randomizer:
        """The design of what a draw labels."""
        return self.randomizer

    @property
    def labels(self) -> np.ndarray:
        """The observed arms of what a draw labels."""
        return self.observed

    @property
    def n_bundles(self) -> int | None:
        return None

    @property
    def n_certain(self) -> int:
        """The units that had no chance of one of the arms."""
        return int(np.isin(self.randomizer.probabilities, (0, 1)).sum())

    @property
    def widest(self) -> "Comparison":
        """As many of the units as are worth holding in memory: here, all."""
        return self

    @property
    def whole(self) -> "Comparison":
        """Every unit, for a metric that needs all rows at once."""
        return self

    def draws(self) -> Draws:
        return plan_draws(self.redrawn, self.labels, self.options.n_draws, self.options.seed)

    def extent(self, name: str, values: np.ndarray) -> Extent:
        """Of the outcome with this name, whose `values` on these units are given."""
        return Extent.of(values, self.observed)

    def baseline(self, values: np.ndarray) -> Baseline:
        """A model of these values, one for each unit, from the covariates."""
        return fit_baseline(values, self.covariates, self.layout.folds, self.layout.strata, self.options.seed)

    def predict(self, baseline: Baseline) -> np.ndarray:
        return baseline.predict(self.covariates, self.layout.folds)

    def require_testable(self, name: str, values: np.ndarray) -> None:
        if min(self.extent(name, values).known) == 0 or np.isnan(values).all():
            raise UntestableError(f"{name!r} has no values in one of the arms, so they cannot be compared.")
        chances = self.randomizer.probabilities[~np.isnan(values)]
        if not ((chances > 0) & (chances < 1)).any():
            raise UntestableError(f"No unit with a value of {name!r} was randomized. Check the design.")

    def problem(self, outcome: np.ndarray) -> tuple[Problem, Rows]:
        """Units with no outcome stay in the design, but out of the statistic."""
        known, design, strata = ~np.isnan(outcome), self.randomizer, self.layout.strata
        rows = Rows(None if known.all() else np.flatnonzero(known))
        chances = rows(design.probabilities)
        problem = Problem(
            outcome=rows(outcome),
            covariates=self.covariates if rows.kept is None else self.covariates.take(rows.kept),
            regressor_mean=chances,
            regressor_variance=chances * (1 - chances),
            seed=self.options.seed,
            blocks=None if strata is None else rows(strata),
            clusters=None if design.clusters is None else rows(design.clusters),
            whole_clusters=design.whole_clusters,
            pilot=None if design.independent else partial(pilot_regressors, design, self.options.seed, rows),
        )
        return problem, rows


def has_small_blocks(design: Randomizer) -> bool:
    if design.blocks is None:
        return False
    assigned = design.clusters.max() + 1 if design.clusters is not None else len(design.blocks)
    return bool(assigned < SMALL_BLOCK * (design.blocks.max() + 1))


def _chance_strata(chances: np.ndarray) -> np.ndarray | None:
    """Phases of a ramp-up differ in more than their chance, and centring within them takes that out."""
    most = min(len(chances) // (5 * SMALL_BLOCK), _MOST_CHANCE_STRATA)
    if most < 2 or np.ptp(chances) == 0:
        return None
    edges = np.unique(chances)
    if len(edges) > most:
        edges = np.unique(np.quantile(chances, np.arange(1, most + 1) / most, method="lower"))
    return np.searchsorted(edges, chances)


def pilot_regressors(design: Randomizer, seed: int, rows: Rows) -> "map[np.ndarray]":
    return map(rows, pilot_batches(design, seed))
