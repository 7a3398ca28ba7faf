"""Clusters are dealt a saturation, then units are treated within each cluster."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from mlfrt.designs.base import Design, Randomizer, column_of, columns
from mlfrt.designs.clustered import Clusters
from mlfrt.designs.keys import Assigned, DesignKeys, either_arm
from mlfrt.designs.saturated import Saturated
from mlfrt.errors import InputError
from mlfrt.keys import Keyword, Text


@dataclass(frozen=True)
class TwoStage(Design):
    """
    Saturations are dealt to clusters at random, as many of each as were observed. Then units are treated.

    Args:
        cluster: The column of clusters.
        saturation: The column of each cluster's share treated, or of a label for it. Without it, a chosen cluster
            has one treated unit and the others have none, as in the paper.
        saturations: Each label's share.
        within: "complete" treats that share, rounded half up; "bernoulli" tosses a coin for each unit.

    >>> import mlfrt
    >>> data = mlfrt.simulate.clustered_spillover(2.0)
    >>> mlfrt.spillover_test(data, outcome="y", treatment="z", design=mlfrt.TwoStage("cluster")).pvalue < 0.05
    True
    """

    cluster: str
    saturation: str | None = None
    saturations: Mapping[Any, float] | None = None
    within: Literal["complete", "bernoulli"] = "complete"

    def __post_init__(self) -> None:
        if self.within not in ("complete", "bernoulli"):
            raise InputError(f"within must be 'complete' or 'bernoulli', not {self.within!r}.")
        if self.saturation is None and (self.saturations or self.within == "bernoulli"):
            raise InputError("`saturations` and `within` need `saturation`, the column of cluster saturations.")

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        clusters = Clusters(frame, self.cluster)
        sizes, treated = np.bincount(clusters.codes), np.bincount(clusters.codes, observed)
        if self.saturation is None:
            levels, rules = (treated > 0).astype(int), np.tile([0.0, 1.0], (len(sizes), 1))
        else:
            shares, levels = np.unique(
                clusters.collapse(self.shares(frame, self.saturation), "saturation"), return_inverse=True
            )
            rules = np.tile(shares, (len(sizes), 1))
            if self.within == "complete":
                rules = np.floor(rules * sizes[:, None] + 0.5 + 1e-9)
        own = rules[np.arange(len(sizes)), levels]
        coins = self.within == "bernoulli"
        impossible = np.isin(own, (0, 1)) & (treated != own * sizes) if coins else treated != own
        if impossible.any():
            first = impossible.argmax()
            remedy = "Name the `saturation` column" if self.saturation is None else "Check `saturations` and `within`"
            raise InputError(
                f"In {impossible.sum():,} clusters of {self.cluster!r} the two-stage design cannot give the "
                f"number treated: {frame[self.cluster].iloc[(clusters.codes == first).argmax()]} has "
                f"{treated[first]:.0f} of {sizes[first]}. {remedy}, or correct the data."
            )
        counts = np.bincount(levels, minlength=rules.shape[1])
        nobody = np.zeros(len(observed), bool)
        return Saturated(clusters.codes, rules[:, counts > 0], counts[counts > 0], coins, nobody, observed)

    def shares(self, frame: pd.DataFrame, name: str) -> np.ndarray:
        """The saturation of each unit's cluster."""
        column = column_of(frame, name, "saturation").astype(object)
        if self.saturations is not None:
            by_text = {str(label).removesuffix(".0"): share for label, share in self.saturations.items()}
            column = column.map(lambda label: by_text.get(str(label).removesuffix(".0")))
        shares = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if (bad := ~((shares >= 0) & (shares <= 1))).any():
            raise InputError(
                f"The saturation column {name!r} holds {frame[name].iloc[bad.argmax()]} in row "
                f"{frame.index[bad.argmax()]}, which is no share from 0 to 1. Map it with `saturations`."
            )
        return shares

    def describe(self) -> str:
        if self.saturation is None:
            return f"Two stages: clusters ({self.cluster}) chosen at random, then one unit in each"
        second = "a coin for each unit" if self.within == "bernoulli" else "that share of units"
        return f"Two stages: a saturation ({self.saturation}) dealt to each cluster ({self.cluster}), then {second}"


class TwoStageKeys(DesignKeys):
    two_arms_only = True

    cluster: Text
    saturation: Text | None = None
    saturations: dict[Text, float] | None = None
    within: Annotated[Literal["complete", "bernoulli"], Keyword] = "complete"

    def design(self, assigned: Assigned, arm: str) -> TwoStage:
        return TwoStage(self.cluster, self.saturation, self.saturations, self.within)

    def planned_chances(self, assigned: Assigned) -> np.ndarray:
        """Given the saturation that each cluster was dealt."""
        design, table = self.design(assigned, assigned.labels[1]), assigned.table
        if self.saturation is not None and self.within == "bernoulli":
            return either_arm(design.shares(table, self.saturation))
        # The number treated in each cluster is fixed, and binding refuses any other.
        treated = (table[assigned.treatment] == assigned.labels[1]).to_numpy(np.uint8)
        clusters = design.bind(table, treated).clusters
        assert clusters is not None
        return either_arm((np.bincount(clusters, treated) / np.bincount(clusters))[clusters])

    @property
    def id_columns(self) -> tuple[str, ...]:
        return (self.cluster,)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return columns(self.saturation)

    @property
    def tied_within(self) -> str:
        return self.cluster
