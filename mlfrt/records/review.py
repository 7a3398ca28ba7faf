"""A finished review."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from mlfrt.records.decisions import Decision, Score, Segment
from mlfrt.records.effects import Driver, Effect, Subgroup
from mlfrt.records.ledger import LedgerLine, Query
from mlfrt.records.looks import DayEffect, Look
from mlfrt.records.notes import Check, Note
from mlfrt.records.run import Run
from mlfrt.records.tables import Row, build_table, empty_table, schema_of, typed_rows
from mlfrt.records.targeting import GainPoint, Rule
from mlfrt.records.tests import CurvePoint, Exposure, NullDraw, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES: dict[str, type] = {
    "runs": Run,
    "validation": Check,
    "notes": Note,
    "results": Result,
    "effects": Effect,
    "null_distributions": NullDraw,
    "curves": CurvePoint,
    "exposures": Exposure,
    "drivers": Driver,
    "subgroups": Subgroup,
    "decisions": Decision,
    "scorecard": Score,
    "segments": Segment,
    "targeting": Rule,
    "gain_curves": GainPoint,
    "ledger": LedgerLine,
    "queries": Query,
    "looks": Look,
    "day_effects": DayEffect,
}
SCHEMAS = {name: schema_of(kind) for name, kind in TABLES.items()}


@dataclass(frozen=True)
class Image:
    kind: str
    title: str
    uri: str


@dataclass(frozen=True, repr=False, eq=False)
class Review:
    """One frame for each table of the store, and the report's path once it is stored."""

    runs: pd.DataFrame
    validation: pd.DataFrame
    notes: pd.DataFrame
    results: pd.DataFrame
    effects: pd.DataFrame
    null_distributions: pd.DataFrame
    curves: pd.DataFrame
    exposures: pd.DataFrame
    drivers: pd.DataFrame
    subgroups: pd.DataFrame
    report: str | None = None
    unchanged: bool = False  # read back from the store, because neither data nor settings had changed
    images: tuple[Image, ...] = ()  # the report's plots, if this run drew them
    decisions: pd.DataFrame = field(default_factory=partial(empty_table, Decision))
    scorecard: pd.DataFrame = field(default_factory=partial(empty_table, Score))
    segments: pd.DataFrame = field(default_factory=partial(empty_table, Segment))
    targeting: pd.DataFrame = field(default_factory=partial(empty_table, Rule))
    gain_curves: pd.DataFrame = field(default_factory=partial(empty_table, GainPoint))
    ledger: pd.DataFrame = field(default_factory=partial(empty_table, LedgerLine))
    queries: pd.DataFrame = field(default_factory=partial(empty_table, Query))
    looks: pd.DataFrame = field(default_factory=partial(empty_table, Look))
    day_effects: pd.DataFrame = field(default_factory=partial(empty_table, DayEffect))

    @property
    def run(self) -> pd.Series:
        return self.runs.iloc[0]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in SCHEMAS}

    def rows(self, kind: type[Row]) -> list[Row]:
        """The table of these records, as records."""
        name = next(name for name, own in TABLES.items() if own is kind)
        return typed_rows(kind, getattr(self, name))

    def with_rows(self, rows: Sequence[object]) -> "Review":
        """This review with each record added to its own table."""
        keys = {key: self.run[key] for key in ("experiment_id", "review_id")}
        grown = {
            name: build_table(kind, [*self.rows(kind), *added], **keys)
            for name, kind in TABLES.items()
            if (added := [row for row in rows if type(row) is kind])
        }
        return replace(self, **grown)  # type: ignore[arg-type]

    @property
    def warnings(self) -> list[str]:
        checks = self.validation[self.validation["status"].isin(["failed", "warning"])]
        return [*checks["message"], *self.notes.loc[self.notes["kind"] != "info", "message"]]

    def plot(self) -> "Figure":
        from mlfrt.report.notebook import plot_review

        return plot_review(self)

    def __repr__(self) -> str:
        from mlfrt.report.text import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from mlfrt.report.notebook import review_html

        return review_html(self)
