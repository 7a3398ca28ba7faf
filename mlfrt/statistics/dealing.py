"""Placing any rows of a large table in their bundles, wherever they are read."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlfrt.designs.base import Exchangeable
from mlfrt.designs.bernoulli import Coins
from mlfrt.designs.bundles import Bundles
from mlfrt.errors import InputError
from mlfrt.execution.partitions import SAMPLED_UNITS, Partition, in_sample, tickets
from mlfrt.seeds import Stream
from mlfrt.statistics.comparison import Comparison, Extent, Layout, Options
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.encoding import Encoder
from mlfrt.statistics.folds import FOLDS

BUNDLE = "\0bundle"  # the column that counted rows get, once they are dealt

Values = Callable[[pd.DataFrame], np.ndarray]


class Census(NamedTuple):
    """Those of several partitions add up."""

    tickets: dict[tuple[int, int], list[np.ndarray]]  # of the things assigned, by their stratum's key and their arm
    extents: dict[str, Extent]
    sizes: Counter[int]  # each stratum's units, by its key
    chances: dict[int, float]  # each stratum's, by its key, where coins were tossed

    @staticmethod
    def joined(parts: Iterable["Census"]) -> "Census":
        return reduce(Census._plus, parts)

    def _plus(self, other: "Census") -> "Census":
        for group, own in other.tickets.items():
            self.tickets.setdefault(group, []).extend(own)
        extents = {name: extent.joined(other.extents[name]) for name, extent in self.extents.items()}
        return Census(self.tickets, extents, self.sizes + other.sizes, self.chances | other.chances)


@dataclass(frozen=True, kw_only=True)
class Reader:
    """How to find one comparison's units in a table of all arms."""

    arm: str
    control: str
    treatment: str
    unit: str | None
    frequency: str | None
    columns: tuple[str, ...]
    n_units: int  # of all arms
    design: Exchangeable
    outcomes: Mapping[str, Values]
    options: Options

    def select(self, frame: pd.DataFrame) -> pd.DataFrame:
        compared = frame[self.treatment].isin([self.arm, self.control]).to_numpy()
        return frame if compared.all() else frame[compared]

    def arms(self, frame: pd.DataFrame) -> np.ndarray:
        return (frame[self.treatment] == self.arm).to_numpy(np.uint8)

    def frequencies(self, frame: pd.DataFrame) -> np.ndarray | None:
        return None if self.frequency is None else frame[self.frequency].to_numpy()

    def stratum_keys(self, frame: pd.DataFrame) -> np.ndarray:
        if not self.design.strata:
            return np.zeros(len(frame), np.uint64)
        return tickets(frame, self.design.strata, 0, Stream.BUNDLES)

    def tickets(self, frame: pd.DataFrame, stream: Stream) -> np.ndarray:
        """One for each thing assigned, or for each bundle of counted rows."""
        own = [BUNDLE] if BUNDLE in frame else [self.unit] if self.unit else []
        return tickets(frame, self.design.assigned_by or own, self.options.seed, stream)

    def census(self, partition: Partition) -> Census:
        frame = self.select(partition.read(self.columns))
        observed, frequencies = self.arms(frame), self.frequencies(frame)
        strata, keys = pd.factorize(self.stratum_keys(frame))
        own = pd.Series(self.tickets(frame, Stream.BUNDLES), copy=False).groupby(2 * strata + observed)
        distinct = pd.unique if self.design.assigned_by else np.asarray
        first = np.flatnonzero(~pd.Series(strata, copy=False).duplicated())
        chances = [] if self.design.chances is None else self.design.chances(frame, observed)[first].tolist()
        return Census(
            {(int(keys[group // 2]), group % 2): [distinct(members)] for group, members in own},
            {name: Extent.of(values(frame), observed, frequencies) for name, values in self.outcomes.items()},
            Counter(dict(zip(keys.tolist(), np.bincount(strata, frequencies).astype(int).tolist(), strict=True))),
            dict(zip(keys.tolist(), chances, strict=False)),
        )

    def sorted_tickets(self, census: Census, keys: np.ndarray) -> list[np.ndarray]:
        """By group, as Bundles numbers them. The census gives its own up, to save memory."""
        groups = []
        for group in ((key, arm) for key in keys.tolist() for arm in (0, 1)):
            own = np.concatenate([np.empty(0, np.uint64), *census.tickets.pop(group, [])])
            own.sort()
            groups.append(np.unique(own) if self.design.assigned_by else own)
        if self.design.assigned_by and (mixed := pd.Series(np.concatenate(groups)).duplicated().sum()):
            raise InputError(
                f"{mixed:,} clusters of {', '.join(self.design.assigned_by)!r} have more than one arm, block or "
                "probability, which the declared design cannot produce. Correct the data or the design."
            )
        return groups


@dataclass(frozen=True, eq=False)
class Piece(Comparison):
    """Some units of a bundled comparison. Its randomizer gives their chances and groups, and is never drawn from."""

    bundles: np.ndarray
    frequency: np.ndarray | None  # how many identical units each row stands for


@dataclass(frozen=True)
class Dealing:
    reader: Reader
    stratum_keys: np.ndarray  # sorted
    chances: np.ndarray  # of treatment, in each stratum
    bundles: Bundles
    edges: list[np.ndarray]  # by group; none for counted rows, which name their bundle
    encoders: Mapping[str, Encoder]

    def piece(self, frame: pd.DataFrame, *, counted: bool = True) -> Piece:
        """Of rows that are selected already. A sample of counted rows is expanded, and so not `counted`."""
        reader, observed = self.reader, self.reader.arms(frame)
        strata = np.searchsorted(self.stratum_keys, reader.stratum_keys(frame))
        design = Coins(self.chances[strata])
        design.blocks = strata if reader.design.strata and reader.design.chances is None else None
        if reader.design.assigned_by:
            design.clusters, design.whole_clusters = pd.factorize(reader.tickets(frame, Stream.FOLDS))[0], True
        folds = (reader.tickets(frame, Stream.FOLDS) % FOLDS).astype(np.uint8)
        layout = Layout(strata if reader.design.strata else None, folds, self._exploring(frame))
        covariates = Covariates.encode(frame[list(self.encoders)], self.encoders)
        bundles = frame[BUNDLE].to_numpy() if BUNDLE in frame else self._bundles(frame, 2 * strata + observed)
        frequency = reader.frequencies(frame) if counted else None
        return Piece(reader.arm, frame, observed, design, covariates, reader.options, layout, bundles, frequency)

    def _bundles(self, frame: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
        own, bundles = self.reader.tickets(frame, Stream.BUNDLES), self.bundles.starts[groups]
        for group, members in pd.Series(groups, copy=False).groupby(groups).indices.items():
            bundles[members] += np.searchsorted(self.edges[group], own[members], side="right")
        return bundles

    def _exploring(self, frame: pd.DataFrame) -> np.ndarray:
        """Half of the clusters; or half of the units that are held in memory, which may be far fewer than all."""
        reader = self.reader
        half = reader.tickets(frame, Stream.HALVES) % 2 == 0
        if reader.design.assigned_by or reader.frequency:
            return half
        return half & in_sample(frame, reader.unit, reader.options.seed, reader.n_units, SAMPLED_UNITS)
