"""Other ways to hand over the same units: as counts, with a split control, or among rows to filter out."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.truth.model import ARM, LABELS, OUTCOME, UNIT, Export, Level, Trial, Trouble

_COUNTABLE = ("complete", "unequal shares", "several arms", "large blocks", "ramp-up", "many clusters")


def _alike(export: Export) -> list[str]:
    return [name for name in export.table if name != UNIT]


def counted(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """A row for each set of identical units."""
    totals = export.table.value_counts(_alike(export), dropna=False).rename("units").reset_index()
    return Trouble(export.with_table(totals).with_keys(unit=None, frequency="units"))


def successes(rng: Generator, export: Export, trial: Trial) -> Trouble:
    groups = export.table.groupby([name for name in _alike(export) if name != OUTCOME], dropna=False)[OUTCOME]
    totals = groups.agg(**{OUTCOME: "sum", "units": "size"}).reset_index()
    return Trouble(export.with_table(totals).with_keys(unit=None).with_outcome_keys(trials="units"))


def two_controls(rng: Generator, export: Export, trial: Trial) -> Trouble:
    table, labels = export.table, [LABELS[0], f"{LABELS[0]}2"]
    split = table.assign(
        **{ARM: table[ARM].mask((table[ARM] == labels[0]) & (rng.random(len(table)) < 0.5), labels[1])}
    )
    return Trouble(export.with_table(split).with_keys(treatment={"column": ARM, "control": labels}))


def filtered(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """Bots fall in every arm alike. Unsettled, the filter also takes the least keen of the treated for bots."""
    table = export.table.assign(bot=False)
    bots = table[rng.random(len(table)) < 0.1].assign(bot=True, **dict.fromkeys(trial.control, 0))
    both = pd.concat([table, bots.assign(**{UNIT: -bots[UNIT]})], ignore_index=True)
    settled = export.with_table(both).with_keys(filters=[{"column": "bot", "in": False}])
    mistaken = np.append((trial.assignment.arms == 1) & (trial.traits.appetite < -0.5), np.ones(len(bots), bool))
    return Trouble(settled, settled.with_table(both.assign(bot=mistaken)))


LEVELS = [
    Level(
        "rows",
        "counted",
        counted,
        only_with={"design": _COUNTABLE, "outcome": ("conversion", "counts", "ratio", "quantile")},
    ),
    Level(
        "rows",
        "successes of trials",
        successes,
        only_with={"design": _COUNTABLE, "outcome": ("conversion",), "values": ("all values",)},
    ),
    Level("rows", "two controls", two_controls, only_with={"design": ("unequal shares", "large blocks", "ramp-up")}),
    Level("rows", "filtered", filtered, never_with={"design": ("pairs", "two stages")}),
]
