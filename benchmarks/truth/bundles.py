"""Redrawing bundles of units, forced on tables far smaller than those that get it by default."""

from numpy.random import Generator

from benchmarks.truth.criteria import Cell, Judgements, Power
from benchmarks.truth.model import ARM, Export, Level, Trial, Trouble
from benchmarks.truth.power import Contest
from benchmarks.truth.simulator import review
from mlfrt.report.verdict import claims

_CONTEST = Contest("complete", "revenue", "relative", "history", 4000, 0.42)


def bundled(rng: Generator, export: Export, trial: Trial) -> Trouble:
    return Trouble(export.with_table(export.table.sort_values(ARM, kind="stable")).with_keys(bundles=100))


def _beside_units(seed: int) -> Judgements:
    """With the default number of bundles."""
    export = _CONTEST.simulate(seed).export.with_keys(tests=["global"])
    bundles, units = (claims(review(export.with_keys(bundles=count), seed)) for count in (1000, 0))
    return {
        "bundled power": any(claim.kind == "changed" for claim in bundles),
        "bundled power of redrawing units": any(claim.kind == "changed" for claim in units),
    }


LEVELS = [
    Level(
        "rows",
        "bundled and sorted by arm",
        bundled,
        only_with={
            "design": ("complete", "unequal shares", "several arms", "large blocks", "ramp-up", "many clusters"),
            "size": ("4000",),
        },
    )
]
CELLS = [Cell("power: bundles / revenue / relative / history / 4000", _beside_units)]
CRITERIA = [Power("Bundles' power is within 2 points of redrawing units", "bundled power", 0.02)]
