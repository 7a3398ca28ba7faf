"""`mlfrt init`: a first experiment file for a table."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.flags import table_name
from mlfrt.intake.arms import default_control, read_labels
from mlfrt.intake.oddities import is_constant, is_id_like
from mlfrt.intake.opening import spelling_of
from mlfrt.intake.values import as_covariate
from mlfrt.keys import Source
from mlfrt.labels import find_label
from mlfrt.locations import absolute, is_url
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table

_ARM_NAMES = r"treat(ment|ed)?|variant|variation|arm|group|version|condition|bucket|segment|z"
_OUTCOME_NAMES = r"outcome|conver|revenue|spend|click|visit|retention|purchase|bought|sales|score|post|^y$"
_CONTROL_NAMES = r"control|^a$|^no\b|none|holdout|baseline|placebo|^old"


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def draft(table: str, folder: Path, *, treatment: str | None, control: str | None, outcomes: Sequence[str]) -> str:
    """The file's text, for saving in `folder`. Guesses are marked, and no covariate is switched on."""
    source = Source(path=absolute(table))
    with concerning(table):
        raw = read_table(source, Wanted())
        names, spelling = list(raw.frame.columns), spelling_of(source, raw)
        given = {
            name: names[place] for name, place in Wanted((*filter(None, [treatment]), *outcomes)).locate(names).items()
        }
        column = given[treatment] if treatment else _guess_treatment(raw.frame)
        labels = list(read_labels(raw.frame[column], spelling)[0].cat.categories)
        if len(labels) < 2:
            raise InputError(f"{column!r} has fewer than two arms. Name the right column with --treatment.")
        guessed = [label for label in labels if re.search(_CONTROL_NAMES, label.lower())] or labels
        control = find_label(control, labels, "control") if control else default_control(labels) or guessed[0]
    typed = {}
    for name in names:
        typed[name] = raw.frame[name].astype("category")
        with suppress(InputError):  # the review will say what is wrong, if the column is used
            typed[name] = as_covariate(raw.frame[name], spelling)
    ids = [
        name
        for name in names
        if name != column and (is_id_like(typed[name]) or re.fullmatch(r"(user|unit|customer)?[_ ]?id", name.lower()))
    ]
    unit = next((name for name in ids if typed[name].nunique() > len(raw.frame) / 2), None)
    rest = [name for name in names if name not in (column, *ids) and not is_constant(typed[name])]
    numeric = [name for name in rest if pd.api.types.is_numeric_dtype(typed[name])]
    chosen = (
        [given[name] for name in outcomes]
        or [n for n in numeric if re.search(_OUTCOME_NAMES, n.lower())]
        or numeric[-1:]
    )
    if not chosen:
        raise InputError(f"{table}: No column looks like an outcome. Name one with --outcome.")
    return "\n".join(
        [
            "# Drafted by `mlfrt init`. Check each guess, then run `mlfrt review` on this file.",
            f"id: {_quoted(table_name(table))}",
            "status: closed  # or running, for health checks only",
            f"data: {_quoted(source.name if is_url(table) else os.path.relpath(source.name, folder))}",
            f"unit: {_quoted(unit)}  # a guess" if unit else "# unit: the column of ids, if there is one",
            "treatment:",
            f"  column: {_quoted(column)}{'' if treatment else '  # a guess'}",
            f"  control: {_quoted(control)}  # check: the arms are {', '.join(map(_quoted, labels))}",
            f"outcomes:{'' if outcomes else '  # a guess'}",
            *(f"  - {_quoted(name)}" for name in chosen),
            "",
            "# Candidates. Uncomment only those measured BEFORE the treatment: any other biases the review.",
            "covariates:",
            *(f"  # - {_quoted(name)}" for name in rest if name not in chosen),
            "",
            "# How the treatment was assigned. Left out: a fixed number of units, chosen at random.",
            "# design: {kind: bernoulli, probability: 0.5}",
            "# design: {kind: complete, block: COLUMN, cluster: COLUMN}",
            "",
        ]
    )


def _guess_treatment(frame: pd.DataFrame) -> str:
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
