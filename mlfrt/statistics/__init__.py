"""Test statistics. Each is prepared once, and then scores batches of assignments."""

from typing import Any

from mlfrt.errors import InputError, suggest
from mlfrt.statistics.base import Statistic
from mlfrt.statistics.classical import CLASSICAL
from mlfrt.statistics.fast.statistic import Fast
from mlfrt.statistics.learners import LEARNERS
from mlfrt.statistics.refit import Refit

NAMES = ("fast", *LEARNERS, *CLASSICAL)
SIDES = {"two_sided": 0, "greater": 1, "less": -1}

__all__ = ["NAMES", "Fast", "Refit", "Statistic", "as_statistic"]


def as_statistic(statistic: Any) -> Statistic:
    if isinstance(statistic, Statistic):
        return statistic
    if not isinstance(statistic, str) or statistic in LEARNERS:
        return Refit(statistic)
    if statistic == "fast":
        return Fast()
    if statistic in CLASSICAL:
        return CLASSICAL[statistic]
    raise InputError(f"There is no statistic called {statistic!r}. {suggest(statistic, NAMES)}")


def side_of(alternative: str, statistic: Statistic) -> int:
    """The sign of the effects that count as evidence; 0 for both."""
    if (side := SIDES.get(str(alternative).replace("-", "_"))) is None:
        raise InputError(f"There is no alternative called {alternative!r}. {suggest(alternative, SIDES)}")
    if side and not statistic.signed:
        signed = ", ".join(repr(name) for name, known in CLASSICAL.items() if known.signed)
        raise InputError(f"The statistic {statistic.name!r} has no sign, so it takes no `alternative`. Use {signed}.")
    return side
