"""What is judged or fitted softly, on the sample: caps, usable covariates, and warnings."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlfrt.experiment.spec import Experiment
from mlfrt.intake.caps import fit_cap
from mlfrt.intake.grain import cluster_notes, totals_notes
from mlfrt.intake.oddities import code_notes, empty_notes, outlier_notes, usable_covariates
from mlfrt.intake.roles import count_column, outcome_columns
from mlfrt.records.notes import Note


@dataclass(frozen=True)
class Judgement:
    covariates: tuple[str, ...]
    caps: dict[str, tuple[float, float]]
    notes: list[Note]


def judge_sample(sample: pd.DataFrame, experiment: Experiment, crowded: Collection[str], scale: float) -> Judgement:
    """The table has `scale` times as many rows. `crowded` are its columns with too many categories."""
    counted = count_column(experiment)
    units = np.ones(len(sample), np.int64) if counted is None else sample[counted].to_numpy()
    rows_are_units = units.sum() < 2 * len(sample)
    covariates, notes = usable_covariates(sample, experiment.covariates, crowded, rows_are_units=rows_are_units)
    notes += cluster_notes(sample, experiment, scale) + totals_notes(sample, experiment)

    outcomes = outcome_columns(experiment)
    numeric = [name for name in (*outcomes, *covariates) if sample[name].dtype.kind == "f"]
    codes = {name: code_notes(sample[name], units, is_outcome=name in outcomes) for name in numeric}
    notes += [note for found in codes.values() for note in found]

    caps = {}
    for outcome in experiment.outcomes:
        if outcome.events is None:  # a mean of events is empty for units that have none, by its meaning
            notes += empty_notes(sample, units, outcome)
        if outcome.cap is not None:
            caps[outcome.name], found = fit_cap(sample[outcome.name].to_numpy(), units, outcome, scale)
            notes += found
        elif outcome.numerator is None and outcome.quantile is None and not codes[outcome.name]:
            notes += outlier_notes(sample[outcome.name], units, len(experiment.outcomes))
    return Judgement(covariates, caps, notes)
