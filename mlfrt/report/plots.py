"""What plots are made of. Each draws on the axes that it is given."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mlfrt.records.effects import Effect, Subgroup
from mlfrt.records.tests import Exposure, Result
from mlfrt.report import phrases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, ACCENT, MUTED = "#1f4e79", "#c2410c", "#9aa7b4"
MOST_ROWS = 20


@dataclass(frozen=True)
class Plot:
    kind: str
    title: str
    draw: Callable[["Axes"], None]
    height: float = 2.1  # inches


def height_of(n_rows: int) -> float:
    return 0.8 + 0.3 * min(n_rows, MOST_ROWS)


def label_rows(axes: "Axes", labels: Iterable[str]) -> np.ndarray:
    """Name the rows from the top down, and return their places."""
    # A dollar sign would start mathematical text.
    wrapped = [textwrap.fill(label.replace("$", r"\$"), 22, max_lines=3, placeholder="…") for label in labels]
    places = -np.arange(len(wrapped))
    axes.set_yticks(places, wrapped)
    axes.set_ylim(0.4 - len(wrapped), 0.6)
    axes.axvline(0, color=MUTED, linewidth=1)
    return places


def intervals(axes: "Axes", rows: Sequence[Effect | Subgroup], labels: Sequence[str], is_rate: bool) -> None:
    scale, places = 100 if is_rate else 1, label_rows(axes, labels)
    lower, estimate, upper = scale * np.array([(row.ci_lower, row.estimate, row.ci_upper) for row in rows]).T
    axes.hlines(places, lower, upper, color=INK, linewidth=2)
    axes.plot(estimate, places, "o", color=INK)
    axes.set_xlabel("effect, in percentage points" if is_rate else "effect")


def effects_plot(name: str, effects: Sequence[Effect]) -> Plot:
    """One outcome in each arm."""
    arms, is_rate = [effect.arm for effect in effects], all(effect.is_rate for effect in effects)
    draw = partial(intervals, rows=effects, labels=arms, is_rate=is_rate)
    return Plot("effects", f"Effect on {name}", draw, height_of(len(effects) + 1))


def _histogram(axes: "Axes", values: np.ndarray, weights: np.ndarray | None, observed: float) -> None:
    finite = np.isfinite(values)
    values, weights = values[finite], None if weights is None else weights[finite]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    high = max(high, low + 1e-6 * max(abs(low), 1e-6))
    axes.hist(values, 30, range=(low, high), weights=weights, color=MUTED, histtype="stepfilled")
    # A value far beyond the draws would squeeze them into one bar.
    shown = min(observed, high + 0.5 * (high - low))
    axes.axvline(shown, color=ACCENT, linewidth=2)
    remark = " (off the scale)" if shown < observed else ""
    axes.set_xlabel(f"statistic; the observed is {phrases.number(observed)}{remark}")
    axes.set_yticks([])


def null_plot(result: Result, values: np.ndarray, weights: np.ndarray | None) -> Plot:
    subject = f"{phrases.arm(result.arm)} on {result.outcome}"
    title = f"{result.test.capitalize()} test, {subject}: p = {phrases.pvalue(result.pvalue)}"
    return Plot("null", title, partial(_histogram, values=values, weights=weights, observed=result.statistic))


def means_by_exposure(axes: "Axes", rows: Sequence[Exposure], label: str) -> None:
    exposures, means, errors = np.array([(row.exposure, row.mean_outcome, row.standard_error) for row in rows]).T
    axes.errorbar(exposures, means, 2 * np.nan_to_num(errors), fmt="o-", color=INK)
    axes.set(xlabel=label, ylabel="mean ± 2 s.e.")
