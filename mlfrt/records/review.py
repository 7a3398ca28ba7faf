"""A finished review."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mlfrt.records.effects import Driver, Effect, Subgroup
from mlfrt.records.notes import Check, Note
from mlfrt.records.run import Run
from mlfrt.records.tables import Row, schema_of, typed_rows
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
