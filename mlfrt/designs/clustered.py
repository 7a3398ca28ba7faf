"""Any design, run on clusters that are assigned whole."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mlfrt.designs.base import Columns, Randomizer, Support, columns, group_codes, named
from mlfrt.errors import InputError


class Clusters:
    def __init__(self, frame: pd.DataFrame, key: Columns) -> None:
        self.codes = group_codes(frame, key, "cluster")
        self._name, self._labels = named(key), frame[list(columns(key))]
        self._first = np.unique(self.codes, return_index=True)[1]

    def collapse(self, values: np.ndarray, what: str) -> np.ndarray:
        """One value for each cluster. `what` names the values in the error if a cluster has several."""
        shared = values[self._first]
        if (differs := shared[self.codes] != values).any():
            mixed = [" ".join(map(str, row)) for row in self._labels[differs].drop_duplicates().to_numpy()]
            raise InputError(
                f"{len(mixed):,} clusters of {self._name!r} have more than one {what} (for example "
                f"{', '.join(mixed[:3])}), which the declared design cannot produce. "
                "Correct the data or the design."
            )
        return shared


class Clustered(Randomizer):
    whole_clusters = True

    def __init__(self, of_clusters: Randomizer, codes: np.ndarray) -> None:
        self._of_clusters, self._codes = of_clusters, codes
        self.clusters = codes
        self.probabilities = of_clusters.probabilities[codes]
        self.blocks = None if of_clusters.blocks is None else of_clusters.blocks[codes]

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._of_clusters.sample(rng).take(self._codes, axis=0)

    def support(self, limit: int) -> Support | None:
        support = self._of_clusters.support(limit)
        return None if support is None else replace(support, rows=support.rows[self._codes])

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        any_held = np.bincount(self._codes, held) > 0
        arms = (np.bincount(self._codes, observed) > 0).astype(np.uint8)
        return Clustered(self._of_clusters.holding(any_held, arms), self._codes)
