"""Each region switches between the arms from one period to the next."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from mlfrt.designs.base import Design, Exchangeable, Randomizer, column_of, columns, group_codes
from mlfrt.designs.complete import Complete, log_choose
from mlfrt.designs.keys import Assigned, DesignKeys, shares_by_arm
from mlfrt.errors import InputError
from mlfrt.keys import Text

_TOO_UNLIKELY = 0.001  # the chance of strict alternation, below which it was surely by rule


@dataclass(frozen=True)
class Switchback(Design):
    """
    A region's period is assigned whole, and each region has as many treated periods in every draw as were
    observed. That is exact for a coin in each period too.

    Args:
        period: The column of periods: numbers or times.
        region: The column of regions, if there are several.

    >>> import mlfrt
    >>> hours = mlfrt.simulate.pocket(n=6).assign(hour=range(6), z=[0, 0, 1, 0, 1, 1])
    >>> mlfrt.global_test(hours, outcome="y", treatment="z", design=mlfrt.Switchback("hour")).n_draws
    20
    """

    period: str
    region: str | None = None

    @property
    def _as_clusters(self) -> Complete:
        return Complete(self.region, columns(self.region, self.period))

    @property
    def exchangeable(self) -> Exchangeable:
        return self._as_clusters.exchangeable

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        randomizer = self._as_clusters.bind(frame, observed)
        rows, regions = self.chain(frame)
        arms, same_region = observed[rows], regions[1:] == regions[:-1]
        # At most two of a region's assignments alternate.
        chance = np.exp(np.minimum(np.log(2) - log_choose(np.bincount(regions), np.bincount(regions, arms)), 0).sum())
        if (arms[1:] != arms[:-1])[same_region].all() and chance < _TOO_UNLIKELY:
            raise InputError(
                f"The arms alternate strictly from one {self.period!r} to the next, so only the first was "
                "randomized. That leaves a region two assignments, which cannot be tested. Draw each period's arm."
            )
        return randomizer

    def chain(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """One row of each region's periods, region by region and in time, and its region."""
        periods, regions = column_of(frame, self.period, "period"), group_codes(frame, columns(self.region), "region")
        if not (pd.api.types.is_numeric_dtype(periods) or pd.api.types.is_datetime64_any_dtype(periods)):
            raise InputError(f"The period column {self.period!r} must hold numbers or times, so that it has an order.")
        rows = np.unique(group_codes(frame, columns(self.region, self.period), "period"), return_index=True)[1]
        rows = rows[np.lexsort((periods.iloc[rows].rank(), regions[rows]))]
        return rows, regions[rows]

    def describe(self) -> str:
        within = "" if self.region is None else f" within each region ({self.region})"
        return f"A switchback: complete randomization of periods ({self.period}){within}"


class SwitchbackKeys(DesignKeys):
    two_arms_only = True  # with more, the period before may belong to neither arm of a comparison

    period: Text
    region: Text | None = None
    shares: dict[Text, Annotated[float, Field(gt=0)]] | None = None

    def design(self, assigned: Assigned, arm: str) -> Switchback:
        return Switchback(self.period, self.region)

    def planned_chances(self, assigned: Assigned) -> np.ndarray | None:
        return shares_by_arm(self.shares, assigned) if self.shares else None

    @property
    def blocked_by(self) -> tuple[str, ...]:
        return columns(self.region)

    @property
    def assigned_by(self) -> tuple[str, ...]:
        return columns(self.region, self.period)

    @property
    def id_columns(self) -> tuple[str, ...]:
        return columns(self.region)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.period,)
