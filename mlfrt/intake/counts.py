"""Tables of totals, as rows that each stand for a number of identical units."""

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import roles
from mlfrt.intake.spelling import first_row

_MOST_UNITS = 10**12  # sums of squares stay exact enough, and sums far from overflow


def check_count_keys(experiment: Experiment) -> None:
    """Refuses what counts cannot tell."""
    if (counted := roles.count_column(experiment)) is None:
        return
    trials, design = {outcome.trials for outcome in experiment.outcomes}, experiment.design
    key = "`frequency`" if experiment.frequency else "`trials`"
    others = [experiment.treatment.column, *roles.outcome_columns(experiment), *experiment.covariates]
    others += [*experiment.segments, *roles.id_columns(experiment), *roles.design_columns(experiment)]
    faults = {
        "`frequency` and `trials` both say how many units a row stands for. Keep one.": (
            experiment.frequency and trials != {None}
        ),
        "Every outcome needs the same `trials`, the column of units. For a rate over something else, such as "
        "clicks over views, the table must have a row for each unit.": len(trials) > 1,
        "An outcome with `trials` is 0 or 1 for each unit, so it can be no ratio and have no `cap`.": any(
            outcome.trials and (outcome.numerator or outcome.cap) for outcome in experiment.outcomes
        ),
        f"With {key} a row is many units, so there can be no `unit`. If each row was assigned as one, such as a user "
        "with several views, use `numerator` and `denominator`.": experiment.unit,
        f"With {key} a row is many units, and a network, a matrix of assignments or two stages needs to tell them "
        "apart. Export a row for each unit.": experiment.network or design.own_table or design.tied_within,
        f"{counted!r} holds the counts of {key}, so it can be nothing else.": counted in others,
    }
    for message, found in faults.items():
        if found:
            raise InputError(message)


def checked_counts(table: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """The counts as int64, without the rows that stand for nobody."""
    if (counted := roles.count_column(experiment)) is None:
        return table
    sizes = table[counted]
    _require_whole(sizes, sizes.isna(), "a number of units")
    if not 0 < sizes.sum() <= _MOST_UNITS:
        raise InputError(f"{counted!r} adds up to {sizes.sum():,.0f} units, and must be from 1 to {_MOST_UNITS:,}.")
    for name in _successes(experiment):
        _require_whole(table[name], table[name] < 0, "a number of units that succeeded")
        if (excess := table[name] > sizes).any():
            raise InputError(
                f"{first_row(excess, table[name])}, which is more than its `trials`, {counted!r}. Each unit succeeds "
                "once or not at all. Totals of amounts cannot be redrawn: export a row for each unit or each value."
            )
    table = table[sizes > 0]
    return table.astype({counted: "int64"})


def _successes(experiment: Experiment) -> list[str]:
    return [outcome.name for outcome in experiment.outcomes if outcome.trials]


def _require_whole(counts: pd.Series, also: pd.Series, meaning: str) -> None:
    if (bad := also | (counts < 0) | np.isinf(counts) | (counts % 1 > 0)).any():
        raise InputError(f"{first_row(bad, counts)}, which is not {meaning}. It must be whole, and zero or more.")


def split_trials(table: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """
    A row of successes and trials becomes its successes (1) and its failures (0).

    With several outcomes, a row's units are lined up and each outcome's successes come first. That pairing is
    arbitrary, which `Units.joint_known` tells.
    """
    names, counted = _successes(experiment), roles.count_column(experiment)
    if not names:
        return table
    successes = table[names].to_numpy()
    ends = np.column_stack([np.sort(np.nan_to_num(successes), axis=1), table[counted]])
    sizes = np.diff(ends, axis=1, prepend=0)
    rows, stretches = np.nonzero(sizes)
    split = table.iloc[rows].copy()
    split[counted] = sizes[rows, stretches].astype(np.int64)
    succeeded = successes[rows] >= ends[rows, stretches, None]
    split[names] = np.where(np.isnan(successes[rows]), np.nan, succeeded)
    return split


def joint_known(experiment: Experiment) -> bool:
    return len(_successes(experiment)) < 2
