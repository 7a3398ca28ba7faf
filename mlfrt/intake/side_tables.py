"""An experiment's other tables: a network's edges, and a design's matrix of assignments."""

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.opening import spelling_of
from mlfrt.intake.spelling import first_row
from mlfrt.intake.values import as_ids, as_numbers
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table


def load_edges(experiment: Experiment) -> pd.DataFrame | None:
    if (network := experiment.network) is None or network.edges is None:
        return None
    with concerning(network.edges.name):
        ends = {"source": network.source, "target": network.target}
        raw = read_table(network.edges, Wanted((*ends.values(), *filter(None, [network.weight]))))
        spelling = spelling_of(network.edges, raw)
        columns = {end: as_ids(raw.frame[name], spelling) for end, name in ends.items()}
        if network.weight is not None:
            weights = columns["weight"] = as_numbers(raw.frame[network.weight], spelling)
            if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
                raise InputError(f"{first_row(bad, weights)}. A weight must be a number, zero or more.")
        return pd.DataFrame(columns, copy=False)


def load_assignments(experiment: Experiment) -> np.ndarray | None:
    """One row for each of the file's columns."""
    if (source := experiment.design.own_table) is None:
        return None
    with concerning(source.name):
        columns = [as_numbers(column) for _, column in read_table(source, Wanted()).frame.items()]
        for column in columns:
            if (bad := ~column.isin([0, 1])).any():
                raise InputError(f"{first_row(bad, column)}. Every column must be one assignment, of 0s and 1s.")
        return np.array(columns, np.uint8)


def by_unit(assignments: np.ndarray, n_units: int) -> np.ndarray:
    """With one column for each unit, whichever way round the file has them."""
    if n_units not in assignments.shape:
        raise InputError(
            f"The design's matrix has shape {assignments.shape[::-1]}. It must have one row for each of the "
            f"{n_units:,} units, and one column for each assignment."
        )
    return assignments if assignments.shape[1] == n_units else assignments.T
