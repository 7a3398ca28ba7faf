"""The tables of a review. The store, the report and the terminal all read these rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

FORMAT_VERSION = 1

TEXT, REAL, COUNT, FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()

_KEYS = {"experiment_id": TEXT, "review_id": TEXT}
_COMPARISON = {"outcome": TEXT, "arm": TEXT}
_INTERVAL = {"estimate": REAL, "standard_error": REAL, "ci_lower": REAL, "ci_upper": REAL}
_SIZES = {"n_treated": COUNT, "n_control": COUNT}

_COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "runs": {
        "format_version": COUNT,
        "created_at": pa.timestamp("us", tz="UTC"),
        "scope": TEXT,  # "full", or "health" for an experiment that is still running
        "headline": TEXT,
        "treatment": TEXT,
        "control": TEXT,
        "n_units": COUNT,
        "design": TEXT,  # in words
        "family": TEXT,  # in words: the tests that pvalue_adjusted corrects for
        "alpha": REAL,
        "seed": COUNT,
        "settings": TEXT,  # JSON
        "data_hash": TEXT,
        "fingerprint": TEXT,  # of the data, the settings and the scope
        "versions": TEXT,  # JSON
        "command": TEXT,
    },
    "validation": {"check": TEXT, "status": TEXT, "message": TEXT, "column": TEXT, "count": COUNT, "pvalue": REAL},
    "notes": {"kind": TEXT, "topic": TEXT, "message": TEXT, "column": TEXT, "count": COUNT},
    "results": {
        "test": TEXT,  # global, heterogeneity, spillover, balance or missingness
        **_COMPARISON,
        "method": TEXT,
        "statistic": REAL,
        "pvalue": REAL,
        "pvalue_adjusted": REAL,
        "pvalue_randomized": REAL,
        "mc_error": REAL,
        "n_draws": COUNT,
        "exact": FLAG,
        "n_units": COUNT,
        "cv_gain": REAL,
        "sobol_index": REAL,
        "conditioning": TEXT,
        "acceptance_rate": REAL,
        "standardized_difference": REAL,
        "gamma": REAL,
    },
    "effects": {
        **_COMPARISON,
        "control_mean": REAL,
        "treated_mean": REAL,
        "mean_difference": REAL,
        "mean_difference_se": REAL,
        "mean_difference_pvalue": REAL,  # the plain comparison, from the t distribution
        **_INTERVAL,
        "relative_lift": REAL,  # null unless the control mean is clearly above zero
        "lift_lower": REAL,
        "lift_upper": REAL,
        "exact_lower": REAL,  # the inverted randomization test, on request
        "exact_upper": REAL,
        **_SIZES,
        "lower_is_better": FLAG,
        "is_rate": FLAG,  # the outcome is 0/1
    },
    "null_distributions": {"test": TEXT, **_COMPARISON, "draw": COUNT, "value": REAL, "weight": REAL},
    "curves": {**_COMPARISON, "tau0": REAL, "pvalue": REAL},
    "exposures": {**_COMPARISON, "exposure": REAL, "mean_outcome": REAL, "standard_error": REAL, "n_units": COUNT},
    # Exploratory: found on one half of the units; subgroups are estimated on the other half.
    "drivers": {**_COMPARISON, "covariate": TEXT, "importance": REAL},
    "subgroups": {**_COMPARISON, "rule": TEXT, "share": REAL, **_INTERVAL, **_SIZES},
}

SCHEMAS = {name: pa.schema({**_KEYS, **columns}) for name, columns in _COLUMNS.items()}


def build_table(
    name: str, rows: Iterable[Mapping[str, Any]] | pd.DataFrame, *, experiment_id: str, review_id: str
) -> pd.DataFrame:
    """The rows under the table's schema. Columns that they lack are null."""
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
    frame = frame.assign(experiment_id=experiment_id, review_id=review_id)
    columns = [
        pa.array(frame[column.name], from_pandas=True).cast(column.type)
        if column.name in frame
        else pa.nulls(len(frame), column.type)
        for column in SCHEMAS[name]
    ]
    return pa.table(columns, schema=SCHEMAS[name]).to_pandas()
