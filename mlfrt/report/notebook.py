"""How results show in a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.records.review import Review
from mlfrt.report import grids
from mlfrt.report.images import encode, figure
from mlfrt.report.page import render
from mlfrt.report.plots import Plot, balance_plot, review_plots, test_plots
from mlfrt.report.verdict import answers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALPHA = 0.05


def _shown(plots: list[Plot]) -> "Figure":
    drawn = figure(plots)
    drawn._repr_png_ = lambda: encode(drawn, "png")  # type: ignore[attr-defined]  # shows without pyplot
    return drawn


def plot_result(result: TestResult) -> "Figure":
    return _shown(
        list(test_plots(result, result.null_distribution, result.null_weights, result.curve, result.exposures, _ALPHA))
    )


def plot_balance(result: BalanceResult) -> "Figure":
    return _shown([balance_plot(result.to_frame(), _ALPHA)])


def plot_review(review: Review) -> "Figure":
    return _shown(list(review_plots(review)))


def result_html(result: TestResult) -> str:
    row = grids.tests(pd.DataFrame([result.row()]))[0]
    shown = {name: cell for name, cell in row.items() if cell != "n/a"}
    return render("notebook.html", title=f"{result.test.capitalize()} test", answers=[], grids=[[shown]])


def balance_html(result: BalanceResult) -> str:
    title = f"Balance: family-wise p = {result.pvalue:.3g}"
    return render("notebook.html", title=title, answers=[], grids=[grids.balance(result.to_frame())])


def review_html(review: Review) -> str:
    title = f"{review.run['experiment_id']}: {review.run['headline']}"
    return render("notebook.html", title=title, answers=answers(review), grids=[grids.effects(review.effects)])
