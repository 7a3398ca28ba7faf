"""The one pass over every column: the hash, the arms' sizes, the categories and a sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pandas.util import hash_array

from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import Partition, Sweep, in_sample
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.hashing import group_keys, row_sum
from mlfrt.intake.roles import count_column, required_columns
from mlfrt.limits import MAX_CATEGORIES


@dataclass(frozen=True)
class Survey:
    rows_hash: int
    order_hash: int  # of the rows together with their numbers
    arm_sizes: pd.Series  # in units
    spellings: dict[str, pd.Series | None]  # the rows of each value of a category; None if there are too many
    sample: pd.DataFrame


def take_survey(
    parts: Sequence[Partition],
    experiment: Experiment,
    columns: Sequence[str],
    hashed: Sequence[str],
    n_rows: int,
    runner: Runner,
) -> Survey:
    rows_hash, order_hash, sizes, samples = 0, 0, [], []
    spellings: dict[str, pd.Series | None] = {}
    for part in runner.sweep(Sweep("survey the units", partial(_survey, experiment, columns, hashed, n_rows)), parts):
        rows_hash = (rows_hash + part.rows_hash) % 2**64
        order_hash = (order_hash + part.order_hash) % 2**64
        sizes.append(part.arm_sizes)
        samples.append(part.sample)
        for name, counts in part.spellings.items():
            spellings[name] = _together(spellings[name], counts) if name in spellings else counts
    sample = samples[0] if len(samples) == 1 else pd.concat(samples)
    return Survey(rows_hash, order_hash, sum(sizes[1:], sizes[0]), spellings, sample)


def _together(first: pd.Series | None, second: pd.Series | None) -> pd.Series | None:
    return None if first is None or second is None else _if_few(first.add(second, fill_value=0))


def _if_few(counts: pd.Series) -> pd.Series | None:
    return counts if len(counts) <= MAX_CATEGORIES else None


def _survey(
    experiment: Experiment, columns: Sequence[str], hashed: Sequence[str], n_rows: int, part: Partition
) -> Survey:
    frame, counted = part.read(columns), count_column(experiment)
    units = None if counted is None else frame[counted].to_numpy()
    keys = group_keys(frame, sorted(hashed))
    spellings = {
        name: _counts(frame[name], units)
        for name in required_columns(experiment)
        if isinstance(frame[name].dtype, pd.CategoricalDtype)
    }
    arm_sizes = spellings.pop(experiment.treatment.column)
    sampled = in_sample(frame, experiment.unit, experiment.seed, n_rows)
    return Survey(
        row_sum(keys),
        row_sum(hash_array(keys + frame.index.to_numpy(np.uint64))),
        arm_sizes,
        {name: _if_few(counts[counts > 0]) for name, counts in spellings.items()},
        frame if sampled.all() else frame[sampled],
    )


def _counts(column: pd.Series, units: np.ndarray | None) -> pd.Series:
    categories = column.cat.categories
    counts = np.bincount(column.cat.codes.to_numpy(np.int64) + 1, units, len(categories) + 1)[1:]
    return pd.Series(counts.astype(np.int64), categories.astype("str"))
