"""
A comparison on a large table: sample, fit, total.

Everything is fitted on a sample that was chosen without the arms. One pass then totals each bundle, and only
the bundles' labels are redrawn. The totals of partitions add up, and a table in memory is cut into some too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from mlfrt.designs import Randomizer
from mlfrt.designs.draws import pilot_batches
from mlfrt.execution.partitions import Partition
from mlfrt.statistics.base import Problem
from mlfrt.statistics.comparison import Comparison, Extent, Rows
from mlfrt.statistics.dealing import Dealing, Piece
from mlfrt.statistics.fast.totals import BundleTotals, Form, total_by_bundle

Made = TypeVar("Made")
Awaited = TypeVar("Awaited", covariant=True)
Next = TypeVar("Next")

Sums = list[np.ndarray]
Tally = Callable[[Piece], Sums]  # it can be pickled, and holds no units
Pose = Callable[[Comparison], tuple[Problem, Rows]]


@dataclass(frozen=True)
class Awaiting(Generic[Awaited]):
    """Work that needs a pass over a streamed table. One pass serves many."""

    comparison: "Bundled"
    tally: Tally
    finish: Callable[[Sums], Awaited]
    n_bytes: int  # of its sums


def then(first: Made | Awaiting[Made], rest: Callable[[Made], Next]) -> Next | Awaiting[Next]:
    """`rest` of `first`: now, or once its pass is done."""
    if isinstance(first, Awaiting):
        return Awaiting(first.comparison, first.tally, lambda sums: rest(first.finish(sums)), first.n_bytes)
    return rest(first)


def both(first: Made | Awaiting[Made], second: Next | Awaiting[Next]) -> Any:
    """The pair of them, from one pass. Either both await it, or neither. `first` is a scorer's, with three sums."""
    if not (isinstance(first, Awaiting) and isinstance(second, Awaiting)):
        return first, second
    return Awaiting(
        first.comparison,
        partial(_one_after_another, first.tally, second.tally),
        lambda sums: (first.finish(sums[:3]), second.finish(sums[3:])),
        first.n_bytes + second.n_bytes,
    )


def _one_after_another(first: Tally, second: Tally, piece: Piece) -> Sums:
    return first(piece) + second(piece)


def added(total: Sums, part: Sums) -> Sums:
    return [old + new for old, new in zip(total, part, strict=True)]


@dataclass(frozen=True, eq=False)
class Bundled(Comparison):
    """As a Comparison, it is the sample that things are fitted on."""

    dealing: Dealing
    extents: Mapping[str, Extent]
    stratum_sizes: np.ndarray  # in units
    wide_sample: pd.DataFrame
    pieces: list[Piece]  # of a table in memory
    streamed: tuple[Partition, ...]  # or else

    @cached_property
    def redrawn(self) -> Randomizer:
        return self.dealing.bundles.randomizer()

    @property
    def labels(self) -> np.ndarray:
        return self.dealing.bundles.arms

    @property
    def n_bundles(self) -> int:
        return int(np.sum(~self.dealing.bundles.left_over))

    @property
    def n_certain(self) -> int:
        return int(self.stratum_sizes[np.isin(self.dealing.chances, (0, 1))].sum())

    @cached_property
    def widest(self) -> Comparison:
        return self.dealing.piece(self.wide_sample, counted=False)

    @cached_property
    def whole(self) -> Piece:
        assert not self.streamed
        if len(self.pieces) == 1:
            return self.pieces[0]
        return self.dealing.piece(pd.concat([piece.frame for piece in self.pieces]))

    def extent(self, name: str, values: np.ndarray) -> Extent:
        return self.extents[name]

    def problem(self, outcome: np.ndarray) -> tuple[Problem, Rows]:
        problem, rows = super().problem(outcome)
        return replace(problem, expansion=self.stratum_sizes.sum() / len(outcome)), rows

    def total(self, tally: Tally, finish: Callable[[Sums], Made], n_bytes: int = 0) -> Made | Awaiting[Made]:
        if self.streamed:
            return Awaiting(self, tally, finish, n_bytes)
        return finish(reduce(added, map(tally, self.pieces)))

    def scorer(self, form: Form[Made], pose: Pose, n_drawn: int) -> Made | Awaiting[Made]:
        """Of a form that was fitted to `pose(self)`, and has at most `n_drawn` drawn weights."""
        count, clustered = self.dealing.bundles.count, bool(self.dealing.reader.design.assigned_by)
        pilot = partial(pilot_batches, self.redrawn, self.options.seed) if clustered else None
        return self.total(
            partial(_total_form, form, pose, count),
            lambda sums: form.scorer(BundleTotals(sums, self.dealing.bundles, pilot)),
            8 * n_drawn * form.cells.count * count,
        )


def _total_form(form: Form[Any], pose: Pose, n_bundles: int, piece: Piece) -> Sums:
    problem, rows = pose(piece)
    frequency = None if piece.frequency is None else rows(piece.frequency)
    return total_by_bundle(form.cells, form.weights(problem), rows(piece.bundles), n_bundles, frequency)


def total_partition(dealing: Dealing, tallies: list[Tally], partition: Partition) -> list[Sums]:
    piece = dealing.piece(dealing.reader.select(partition.read(dealing.reader.columns)))
    return [tally(piece) for tally in tallies]
