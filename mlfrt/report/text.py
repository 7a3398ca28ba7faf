"""A review as JSON, and for the terminal."""

import json
import math
from typing import Any

import pandas as pd

from mlfrt.records.review import SCHEMAS, TABLES, Review
from mlfrt.report.terminal import summary

__all__ = ["as_json", "records", "summary"]

_RUN_KEYS = ("experiment_id", "review_id", "scope", "headline", "revision")
_BULKY = ("runs", "null_distributions", "curves", "exposures")  # for plots; the store has them


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows that strict JSON can hold: what is missing or infinite becomes null."""

    def plain(value: Any) -> Any:
        if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
            return None
        return value.isoformat() if isinstance(value, pd.Timestamp) else value

    return [{name: plain(value) for name, value in row.items()} for row in table.to_dict("records")]


def as_json(review: Review) -> str:
    run = {name: value for name, value in _rows(review, "runs")[0].items() if name in _RUN_KEYS}
    tables = {name: _rows(review, name) for name in TABLES if name not in _BULKY}
    return json.dumps(run | tables | {"warnings": review.warnings, "report": review.report}, indent=1, allow_nan=False)


def _rows(review: Review, name: str) -> list[dict[str, Any]]:
    """pandas holds whole numbers as floats where some are missing."""
    table = getattr(review, name)
    whole = {column.name: "Int64" for column in SCHEMAS[name] if column.type == "int64" and column.name in table}
    return records(table.astype(whole))
