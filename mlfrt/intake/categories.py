"""One category for spellings that differ only in letter case, spaces or Unicode form."""

from collections.abc import Mapping

import pandas as pd

from mlfrt.experiment.spec import Experiment
from mlfrt.intake.roles import design_columns, id_columns
from mlfrt.intake.spelling import label_keys
from mlfrt.records.notes import Note


def settle_categories(
    spellings: Mapping[str, pd.Series | None], experiment: Experiment
) -> tuple[dict[str, pd.Series], list[Note]]:
    """For each column, the category of each spelling: the commonest of its kind. Ids are never merged."""
    categories, notes = {}, []
    exact = {*id_columns(experiment), *design_columns(experiment)}
    for name, counts in spellings.items():
        if counts is None:
            continue
        spelt = counts.sort_index().sort_values(ascending=False, kind="stable").index
        read = spelt.to_series()
        if name not in exact and not (keys := label_keys(spelt)).is_unique:
            read = read.groupby(keys.to_numpy()).transform("first")
            respelt = read[read != spelt]
            message = (
                f"In {name!r}, {len(respelt):,} spellings differ from another only in case or form, and were read "
                f"as that one: {respelt.index[0]!r} as {respelt.iloc[0]!r}."
            )
            notes.append(Note("info", "categories", message, name, len(respelt)))
        categories[name] = read.astype("category")
    return categories, notes
