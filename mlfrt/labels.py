"""The words for true, false and missing, and finding the arm that a user names."""

import re
import unicodedata
from typing import Any

from mlfrt.errors import InputError, suggest

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "none", "nil"}
    | {"missing", "(blank)", "\\n", ".", "-", "--", "?", "\N{EN DASH}", "\N{EM DASH}"}
)
TRUTH = dict.fromkeys(("true", "t", "yes", "y", "on"), 1.0) | dict.fromkeys(("false", "f", "no", "n", "off"), 0.0)


def tidy_label(label: Any) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(str(label).split()))


def spelling_key(label: Any) -> str:
    return unicodedata.normalize("NFC", tidy_label(label)).casefold()


def truth_of(key: str) -> float | None:
    return (TRUTH | {"0": 0.0, "1": 1.0}).get(key)


def find_label(wanted: Any, labels: list[str] | tuple[str, ...], role: str) -> str:
    """The label that the user means, whatever its case. 0, no and false may stand for each other."""
    key = spelling_key(wanted)
    matches = [label for label in labels if spelling_key(label) == key]
    if not matches and truth_of(key) is not None:
        matches = [label for label in labels if truth_of(label.casefold()) == truth_of(key)]
    if len(matches) != 1:
        raise InputError(f"The {role} {str(wanted)!r} is not one of the arms. {suggest(wanted, labels)}")
    return matches[0]
