"""
The study's cells and criteria. Any module in this folder may add to them by defining

    LEVELS      of model.Level. Cells are appended until each new level has met every other that it can
    CELLS       of criteria.Cell, with judgements of their own
    CRITERIA    of criteria.Rate, Power or Precision, or anything else with a `title` and `assess`
"""

import pkgutil
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.truth.covering import cover
from benchmarks.truth.criteria import Cell, Criterion
from benchmarks.truth.judge import replicate
from benchmarks.truth.model import FACTORS, Level

# These are covered first and together, so their cells stay as they are when another module adds a level.
_FOUNDATION = ("designs", "outcomes", "effects", "covariates", "troubles")


def _modules() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    return sorted(name for name in names if not name.startswith("_"))


def _declared(module: str, name: str) -> list[Any]:
    return list(vars(import_module(f"{__package__}.{module}")).get(name, ()))


def levels() -> list[Level]:
    modules = dict.fromkeys([*_FOUNDATION, *_modules()])
    return [level for module in modules for level in _declared(module, "LEVELS")]


@cache
def array() -> list[tuple[Level, ...]]:
    foundation = [level for module in _FOUNDATION for level in _declared(module, "LEVELS")]
    first = cover(foundation)
    rows = list(first)
    for module in _modules():
        if module not in _FOUNDATION and (added := _declared(module, "LEVELS")):
            rows += cover(foundation + added, first)
    return rows + cover(levels(), rows)


def cell_of(chosen: Sequence[Level]) -> Cell:
    return Cell(" / ".join(level.name for level in chosen), partial(replicate, chosen))


def named(name: str) -> Cell:
    """A cell of the study, or any other choice of levels written as a cell's name is."""
    own = {cell.name: cell for module in _modules() for cell in _declared(module, "CELLS")}
    return own[name] if name in own else cell_of(levels_named(name))


def levels_named(name: str) -> tuple[Level, ...]:
    known = {(level.factor, level.name): level for level in levels()}
    return tuple(known[key] for key in zip(FACTORS, name.split(" / "), strict=True))


def cells() -> list[Cell]:
    return [*map(cell_of, array()), *(cell for module in _modules() for cell in _declared(module, "CELLS"))]


def criteria() -> list[Criterion]:
    return [
        criterion for module in dict.fromkeys(["judge", *_modules()]) for criterion in _declared(module, "CRITERIA")
    ]
