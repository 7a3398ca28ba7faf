"""What a table's columns probably are, from their names and values alone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.intake.grain import COUNT_NAMES, OWNER_NAMES, named_like
from mlfrt.intake.oddities import is_constant, is_id_like
from mlfrt.intake.sample_ratio import ALARM
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.usual_splits import best_split
from mlfrt.intake.values import as_category, as_covariate

_ARM_NAMES = r"treat(ment|ed)?|variant|variation|arm|group|version|condition|bucket|segment|z"
_OUTCOME_NAMES = (
    r"outcome|conver|revenue|spend|click|visit|retention|purchase|bought|sales|score|post|^y$|success|signup|order"
)
_EARLIER_NAMES = r"before|(^|[_ .])(pre|prior|prev|previous|past|last|baseline|history)([_ .]|$)"
_PERSON_NAMES = r"user|customer|account|visitor|member|person|client|device"
_ACTION_NAMES = r"^(action|event|activity)(type|name|kind)?$"
_EXPOSED_NAMES = r"expos|assign|enrol|enter|entry"
_MOST_TOTALS = 5_000  # rows. In a longer table, a column called `count` is more likely each unit's own
_OFTEN = 0.1  # of the rows repeat an id in a log. Fewer are slips in a table of units


@dataclass(frozen=True)
class Columns:
    """A table, typed as well as can be done without knowing the roles."""

    table: pd.DataFrame
    treatment: str  # a category, never missing

    @property
    def ids(self) -> list[str]:
        others = [name for name in self.table if name != self.treatment]
        named = named_like(rf"{OWNER_NAMES}|^(unit)?id$", others)
        return [name for name in others if name in named or is_id_like(self.table[name])]

    @property
    def rest(self) -> list[str]:
        taken = (self.treatment, *self.ids)
        return [name for name in self.table if name not in taken and not is_constant(self.table[name])]

    @property
    def numeric(self) -> list[str]:
        return [name for name in self.rest if self.table[name].dtype.kind == "f"]

    def unit(self) -> str | None:
        """An id of rows if there is one, or else a person's id. A school's or a town's is a cluster's."""
        people = named_like(f"{_PERSON_NAMES}|^(unit)?id$", self.ids)
        counts = {name: self.table[name].nunique() for name in self.ids}
        counts = {name: count for name, count in counts.items() if name in people or count > len(self.table) / 2}
        return max(
            (name for name in counts if counts[name] > min(30, len(self.table) / 2)),
            key=counts.__getitem__,
            default=None,
        )

    def owner(self) -> str | None:
        """In a log, the id of who did it rather than of the event."""
        owners = named_like(_PERSON_NAMES, self.ids)
        return owners[0] if owners else self.unit()

    def repeats_often(self, name: str) -> bool:
        return bool(self.table[name].duplicated().mean() > _OFTEN)

    def time(self) -> str | None:
        times = [name for name in self.rest if self.table[name].dtype.kind == "M"]
        return next(iter(named_like(_EXPOSED_NAMES, times) or times), None)

    def action(self) -> str | None:
        """The column that tells a log's kinds of events apart."""
        named = named_like(_ACTION_NAMES, self.rest)
        return next((name for name in named if name not in self.numeric and self.table[name].nunique() <= 20), None)

    def outcomes(self, among: Sequence[str]) -> list[str]:
        """Those named like outcomes, or the only candidate. Empty if it cannot be told."""
        later = [name for name in among if not re.search(_EARLIER_NAMES, name.lower())]
        named = [name for name in later if re.search(_OUTCOME_NAMES, name.lower())]
        plain = [name for name in named if name.lower() in ("outcome", "y")]
        return plain or named or (later if len(among) == 1 else [])

    def count(self) -> str | None:
        """In a table of totals, the column of how many units a row stands for."""
        if len(self.table) > _MOST_TOTALS or self.unit() is not None:
            return None
        numbers = [name for name in self.table if self.table[name].dtype.kind == "f"]
        sure, perhaps = named_like(COUNT_NAMES, numbers), named_like(r"^(views|impressions|sessions|sent)$", numbers)
        for name in (*sure, *perhaps):
            counts = self.table[name]
            if ((counts % 1 == 0) & (counts >= 0)).all() and counts.mean() >= (5 if name in sure else 100):
                return name
        return None

    def lists_values(self, outcome: str, count: str) -> bool:
        """Whether each row's units share this value, as opposed to this many of them succeeding."""
        values = self.table[outcome].dropna()
        if not ((values % 1 == 0) & values.between(0, self.table[count][values.index])).all():
            return True
        n_arms = self.table.groupby(outcome)[self.treatment].transform("nunique")
        return bool((values == 0).any() and self.table[count][n_arms > 1].sum() > 0.9 * self.table[count].sum())


def typed_columns(frame: pd.DataFrame, spelling: Spelling) -> pd.DataFrame:
    typed = {}
    for name, column in frame.items():
        typed[name] = as_category(column, spelling)
        with suppress(InputError):  # the review will say what is wrong, if the column is used
            typed[name] = as_covariate(column, spelling)
    return pd.DataFrame(typed)


def guess_treatment(frame: pd.DataFrame) -> str:
    def plausibility(name: str) -> tuple[bool, bool, bool, bool, float]:
        shares = frame[name].value_counts(normalize=True)
        named = [re.fullmatch(_ARM_NAMES, name.lower()), re.search(rf"(\b|_)({_ARM_NAMES})(\b|_)", name.lower())]
        has_control = any("control" in str(label).lower() for label in shares.index)
        return (
            has_control,
            bool(named[0]),
            bool(named[1]),
            not str(shares.index[0])[:1].isdigit(),
            shares.min() / shares.max(),
        )

    candidates = [name for name in frame.columns if 2 <= frame[name].nunique() <= 10]
    if not candidates:
        raise InputError("No column looks like the arm. Name it with --treatment.")
    return max(candidates, key=plausibility)


def guess_shares(counts: np.ndarray) -> tuple[np.ndarray, bool]:
    """Equal shares if they fit, or else the nearest usual split; and whether that fits."""
    equal = np.full(len(counts), 1 / len(counts))
    if best_split(counts, equal[None])[1] >= ALARM:
        return equal, True
    shares, pvalue = best_split(counts)
    return shares, pvalue >= ALARM
