"""How results show in a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.records.review import Review
from mlfrt.records.tables import Row, typed_rows
from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report import grids
from mlfrt.report.diagnostics import diagnostic_plots, effects_plots, own_plots
from mlfrt.report.hypotheses import balance
from mlfrt.report.images import encode, figure
from mlfrt.report.opening import Opening
from mlfrt.report.page import render
from mlfrt.report.plots import Plot, null_plot
from mlfrt.report.reading import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALPHA = 0.05


def _shown(plots: list[Plot]) -> "Figure":
    drawn = figure(plots)
    drawn._repr_png_ = lambda: encode(drawn, "png")  # type: ignore[attr-defined]  # shows without pyplot
    return drawn


def _rows(kind: type[Row], table: pd.DataFrame | None) -> list[Row]:
    return [] if table is None else typed_rows(kind, table)


def _record(result: TestResult) -> Result:
    return typed_rows(Result, pd.DataFrame([result.row()]))[0]


def plot_result(result: TestResult) -> "Figure":
    row = _record(result)
    own = own_plots(row, _rows(CurvePoint, result.curve), _rows(Exposure, result.exposures), _ALPHA)
    return _shown([null_plot(row, result.null_distribution, result.null_weights), *own])


def plot_balance(result: BalanceResult) -> "Figure":
    return _shown([balance.plot(_rows(Result, result.to_frame()), _ALPHA)])


def plot_review(review: Review) -> "Figure":
    reading = Reading(review)
    return _shown([*effects_plots(reading), *diagnostic_plots(reading)])


def result_html(result: TestResult) -> str:
    title = f"{result.test.capitalize()} test"
    return render("notebook.html", title=title, lines=[], answers=[], grids=[grids.tests([_record(result)])])


def balance_html(result: BalanceResult) -> str:
    title = f"Balance: family-wise p = {result.pvalue:.3g}"
    return render(
        "notebook.html", title=title, lines=[], answers=[], grids=[balance.grid(_rows(Result, result.to_frame()))]
    )


def review_html(review: Review) -> str:
    opening = Opening.of(Reading(review))
    lines = [*opening.decision_lines, *opening.beyond]
    return render(
        "notebook.html", title=opening.title, lines=lines, grids=[opening.card.grid()], answers=opening.answers
    )
