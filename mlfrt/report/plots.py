"""The report's plots. Each draws rows on the axes that it is given."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlfrt.records.review import Review
from mlfrt.report import phrases
from mlfrt.report.verdict import matching, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, ACCENT, MUTED = "#1f4e79", "#c2410c", "#9aa7b4"
_MOST_BARS = 20


@dataclass(frozen=True)
class Plot:
    kind: str
    title: str
    draw: Callable[["Axes"], None]
    height: float = 2.1  # inches


def _labels(axes: "Axes", labels: Iterable[str]) -> np.ndarray:
    # A dollar sign would start mathematical text.
    wrapped = [textwrap.fill(label.replace("$", r"\$"), 22, max_lines=3, placeholder="…") for label in labels]
    places = -np.arange(len(wrapped))
    axes.set_yticks(places, wrapped)
    axes.set_ylim(0.4 - len(wrapped), 0.6)
    axes.axvline(0, color=MUTED, linewidth=1)
    return places


def intervals(axes: "Axes", rows: pd.DataFrame, labels: str, is_rate: bool) -> None:
    scale, places = 100 if is_rate else 1, _labels(axes, rows[labels])
    axes.hlines(places, scale * rows["ci_lower"], scale * rows["ci_upper"], color=INK, linewidth=2)
    axes.plot(scale * rows["estimate"], places, "o", color=INK)
    axes.set_xlabel("effect, in percentage points" if is_rate else "effect")


def balance(axes: "Axes", rows: pd.DataFrame, alpha: float) -> None:
    rows = rows.sort_values(["pvalue_adjusted", "pvalue"], kind="stable").head(_MOST_BARS)
    colours = np.where(rows["pvalue_adjusted"] <= alpha, ACCENT, INK)
    axes.scatter(rows["standardized_difference"], _labels(axes, rows["outcome"]), c=colours)
    reach = max(0.12, 1.15 * rows["standardized_difference"].abs().max())
    axes.set(xlim=(-reach, reach), xlabel="standardized difference")


def null_distribution(axes: "Axes", values: np.ndarray, weights: np.ndarray | None, observed: float) -> None:
    low, high = values.min(), values.max()
    high = max(high, low + 1e-6 * max(abs(low), 1e-6))
    axes.hist(values, 30, range=(low, high), weights=weights, color=MUTED, histtype="stepfilled")
    # A value far beyond the draws would squeeze them into one bar.
    shown = min(observed, high + 0.5 * (high - low))
    axes.axvline(shown, color=ACCENT, linewidth=2)
    axes.set_xlabel(
        f"statistic; the observed is {phrases.number(observed)}{' (off the scale)' if shown < observed else ''}"
    )
    axes.set_yticks([])


def curve(axes: "Axes", rows: pd.DataFrame, alpha: float) -> None:
    axes.plot(rows["tau0"], rows["pvalue"], ".-", color=INK)
    axes.axhline(alpha, color=ACCENT, linewidth=1, linestyle="--")
    axes.set(xlabel="constant effect τ₀", ylabel="p-value", ylim=(0, None))
    axes.locator_params(axis="x", nbins=4)


def exposure(axes: "Axes", rows: pd.DataFrame) -> None:
    axes.errorbar(rows["exposure"], rows["mean_outcome"], 2 * rows["standard_error"].fillna(0), fmt="o-", color=INK)
    axes.set(xlabel="exposure to treated neighbours", ylabel="mean ± 2 s.e.")


def _height(rows: int) -> float:
    return 0.8 + 0.3 * min(rows, _MOST_BARS)


def balance_plot(rows: pd.DataFrame, alpha: float) -> Plot:
    return Plot(
        "balance", f"Balance: {phrases.arm(rows.iloc[0])}", partial(balance, rows=rows, alpha=alpha), _height(len(rows))
    )


def subgroup_plot(rows: pd.DataFrame, effect: Any) -> Plot:
    draw = partial(intervals, rows=rows, labels="rule", is_rate=effect.is_rate)
    return Plot("subgroups", f"{phrases.subject(effect)}, by subgroup", draw, _height(2 * len(rows)))


def test_plots(
    row: Any, values: np.ndarray, weights: np.ndarray | None, curves: Any, exposures: Any, alpha: float
) -> Iterator[Plot]:
    title = f"{row.test.capitalize()} test, {phrases.subject(row)}: p = {phrases.pvalue(row.pvalue)}"
    yield Plot("null", title, partial(null_distribution, values=values, weights=weights, observed=row.statistic))
    if row.test == "heterogeneity":
        yield Plot("curve", f"Could {phrases.subject(row)} be constant?", partial(curve, rows=curves, alpha=alpha))
    if row.test == "spillover":
        yield Plot(
            "exposure",
            f"{row.outcome} of focal units, by exposure to {phrases.arm(row)}",
            partial(exposure, rows=exposures),
        )


def review_plots(review: Review) -> Iterator[Plot]:
    alpha, balances = review.run["alpha"], rows_of(review, "balance")
    for outcome, rows in review.effects.groupby("outcome", sort=False):
        draw = partial(intervals, rows=rows, labels="arm", is_rate=rows["is_rate"].all())
        yield Plot("effects", f"Effect on {outcome}", draw, _height(len(rows) + 1))
    for _, rows in balances.groupby("arm", sort=False):
        yield balance_plot(rows, alpha)
    # Of the covariates, only each arm's least balanced has its null distribution drawn.
    shown = [*balances.groupby("arm")["pvalue"].idxmin(), *review.results.index.difference(balances.index)]
    nulls = review.null_distributions.groupby(["test", "outcome", "arm"])
    for row in review.results.loc[shown].itertuples():
        null = nulls.get_group((row.test, row.outcome, row.arm))
        details = matching(review.curves, row), matching(review.exposures, row)
        yield from test_plots(row, null["value"].to_numpy(), null["weight"].to_numpy(), *details, alpha)
