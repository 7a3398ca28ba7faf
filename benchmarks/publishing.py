"""A study's results as the tables and plots in docs/."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas
from scipy.stats import binom, fisher_exact

from benchmarks.harness import ALPHA
from benchmarks.power import FOREST, LIGHTGBM
from benchmarks.speed import Figure
from mlfrt.hypotheses.pvalues import holm
from mlfrt.report.phrases import number

DOCS = Path(__file__).parents[1] / "docs"


def rewrite(page: str, name: str, text: str) -> None:
    """Replace what lies between <!-- name --> and <!-- end -->."""
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (DOCS / page).write_text(pattern.sub(lambda found: f"{found[1]}{text}\n{found[2]}", (DOCS / page).read_text()))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _pivot(rates: pd.DataFrame, columns: str, cells: pd.Series) -> str:
    names = list(dict.fromkeys(rates[columns]))
    groups = rates.assign(cell=cells).groupby("setup", sort=False)
    rows = [[str(setup), *part.set_index(columns)["cell"].reindex(names).fillna("")] for setup, part in groups]
    return _table(["Set-up", *names], rows)


def _with_intervals(rates: pd.DataFrame, digits: int) -> pd.Series:
    return rates.apply(lambda row: f"{row.rate:.{digits}f} ({row.lower:.{digits}f}, {row.upper:.{digits}f})", axis=1)


def speed_table(figures: Sequence[Figure]) -> str:
    def target(figure: Figure) -> str:
        if figure.at_most is None and figure.at_least is None:
            return ""
        bound = f"at most {figure.at_most:,g}" if figure.at_most else f"at least {figure.at_least:,g}"
        return f"{bound}: {'met' if figure.met else '**missed**'}"

    def result(figure: Figure) -> str:
        low, high = number(np.min(figure.values)), number(np.max(figure.values))
        return f"{number(figure.value)} {figure.unit}" + (f" ({low} to {high})" if np.size(figure.values) > 1 else "")

    return _table(
        ["Measure", "Result", "Target"], [[figure.what, result(figure), target(figure)] for figure in figures]
    )


def publish_level(rates: pd.DataFrame) -> None:
    adjusted = holm(binom.sf(rates["events"] - 1, rates["trials"], ALPHA))
    above = adjusted <= ALPHA
    cells = _with_intervals(rates, 3) + np.where(above, " **above**", "")
    hypotheses = rates["study"].isin(["global", "balance", "heterogeneity", "spillover"]) & (rates["method"] == "fast")
    others = rates.assign(cell=cells)[~hypotheses]
    parts = [
        f"Of {len(rates)} cells, {above.sum()} are significantly above 0.05 (one-sided binomial tests with Holm's "
        f"correction; the least corrected p-value is {adjusted.min():.2g}).",
        "Rejections of a true null:",
        _pivot(rates[hypotheses], "study", cells[hypotheses]),
        _table(["Study", "Set-up", "Statistic", "Rejections"], others[["study", "setup", "method", "cell"]].to_numpy()),
    ]
    rewrite("evidence.md", "level", "\n\n".join(parts))


def publish_power(rates: pd.DataFrame) -> None:
    default = rates[rates["method"] == "fast"]
    refitted = rates[rates["method"].isin([FOREST, LIGHTGBM])]
    pairs = default.merge(refitted, on=["study", "setup"], suffixes=("", "_refit"))
    below = [
        fisher_exact(
            [[p.events, p.trials - p.events], [p.events_refit, p.trials_refit - p.events_refit]], "less"
        ).pvalue
        for p in pairs.itertuples()
    ]
    parts = [
        f"The default is significantly below refitting in {np.sum(np.array(below) <= ALPHA)} of {len(pairs)} "
        "set-ups (one-sided Fisher tests at 5%, with no correction)."
    ]
    for study, part in rates.groupby("study", sort=False):
        parts += [f"### {str(study).capitalize()}", _pivot(part, "method", part["rate"].map("{:.2f}".format))]
    rewrite("evidence.md", "power", "\n\n".join(parts))
    canvas = Canvas((8, 0.8 + 0.22 * len(pairs)), layout="constrained")
    axes = canvas.add_subplot(xlabel="power, with 95% intervals", xlim=(0, 1.02))
    for suffix, label, shift in (("", "fast", -0.15), ("_refit", "refitted forest or LightGBM", 0.15)):
        rate, lower, upper = (pairs[f"{name}{suffix}"] for name in ("rate", "lower", "upper"))
        axes.errorbar(rate, pairs.index + shift, xerr=[rate - lower, upper - rate], fmt=".", label=label)
    axes.set_yticks(pairs.index, pairs["study"] + ": " + pairs["setup"], fontsize=8)
    axes.invert_yaxis()
    canvas.legend(loc="outside upper right", ncols=2, frameon=False)
    canvas.savefig(DOCS / "images" / "power.png", dpi=100)


def publish_conditioning(rates: pd.DataFrame) -> None:
    rewrite("evidence.md", "conditioning", _pivot(rates, "method", _with_intervals(rates, 2)))


def publish_bundles(rates: pd.DataFrame) -> None:
    rewrite("evidence.md", "bundles", _pivot(rates, "method", rates["rate"].map("{:.3f}".format)))
