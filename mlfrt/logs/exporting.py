"""The units' table, for the user's own work."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from mlfrt.errors import InputError
from mlfrt.experiment.loading import ExperimentSource, load_experiment
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.loading import load_units
from mlfrt.intake.units import Units
from mlfrt.logs.building import Built, build_units
from mlfrt.logs.units import load_built

_FORMULA = r"^(?=[=+@\t\r]|-(?![\d.]+$))"  # how text begins that a spreadsheet would run


def units_table(experiment: ExperimentSource, **overrides: Any) -> pd.DataFrame:
    """
    The table that a review works on: one row for each unit, with its arm, outcomes and covariates.

    Args:
        experiment: The path of an experiment file, or a mapping with the same keys.
        **overrides: Keys that replace the experiment's own, such as `as_of`.

    Returns:
        The units that would be reviewed, after filters and caps. From logs they are in order of entry, with every
        column of history, and times are in UTC.

    >>> from importlib.resources import files
    >>> units = units_table(files("mlfrt.data") / "shop.yaml")
    >>> units.loc[0, ["variant", "revenue", "revenue_90d_before"]].index.tolist()
    ['variant', 'revenue', 'revenue_90d_before']
    """
    loaded = load_experiment(experiment, overrides)
    return table_of(loaded, build_units(loaded) if loaded.from_logs else None)


def table_of(experiment: Experiment, built: Built | None) -> pd.DataFrame:
    if built is None:
        return load_units(experiment, all_rows="to write them out").table.reset_index(drop=True)
    units, _ = load_built(experiment, built)
    table = built.table[built.table.index.isin(units.table.index)].assign(**_as_reviewed(units, built))
    for outcome in experiment.outcomes:
        if outcome.listed_in is not None:
            table[outcome.name] = _own_quantiles(table[outcome.listed_in], outcome.quantile or 0)
    return table.reset_index(drop=True)


def _as_reviewed(units: Units, built: Built) -> dict[str, pd.Series]:
    return {name: column for name, column in units.table.items() if name in built.table}


def _own_quantiles(lists: pd.Series, level: float) -> np.ndarray:
    """Each unit's least value with this share of its values at or below it. The lists are sorted."""
    counts = lists.list.len().to_numpy(int)
    places = np.cumsum(counts) - counts + np.ceil(np.round(level * counts, 9)).astype(int) - 1
    quantiles = np.full(len(counts), np.nan)
    quantiles[counts > 0] = lists.list.flatten().to_numpy(float)[places[counts > 0]]
    return quantiles


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(f"{path} must end in .parquet or .csv.")
    if path.exists():  # it could be one of the logs
        raise InputError(f"{path} exists already. Remove it, or choose another file with --output.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As Parquet or CSV, by the name's ending."""
    try:
        with path.open("xb") as file:
            if path.suffix.lower() == ".csv":
                _for_spreadsheets(table).to_csv(file, index=False)
            else:
                pa.parquet.write_table(
                    pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(), file
                )
    except OSError as error:
        raise InputError(f"{path} cannot be created ({error.strerror}). Choose another file with --output.") from None


def _for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    """A cell cannot hold a list, and text that would be a formula gets an apostrophe."""
    columns = {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
            columns[name] = column.astype("str").str.replace(_FORMULA, "'", regex=True)
        elif not isinstance(column.dtype, pd.ArrowDtype):
            columns[name] = column
    flat = pd.DataFrame(columns, copy=False)
    return flat.set_axis(flat.columns.str.replace(_FORMULA, "'", regex=True), axis=1)
