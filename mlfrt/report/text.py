"""A review for the terminal, and as JSON."""

import json
import math
import shutil
import textwrap
from typing import Any

import pandas as pd

from mlfrt.records.review import Review
from mlfrt.report.escaping import printable
from mlfrt.report.verdict import answers


def summary(review: Review) -> str:
    run, width = review.run, max(min(shutil.get_terminal_size((110, 24)).columns, 120), 40)
    lines = [
        printable(f"{run['experiment_id']}: {run['headline']}."),
        printable(f"{run['n_units']:,} units. {run['design']}."),
    ]
    for answer in answers(review):
        lines += ["", f"{'!!! ' if answer.tone == 'bad' else ''}{answer.question} {answer.answer}"]
        lines += [
            textwrap.fill(
                printable(detail), width, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
            )
            for detail in answer.details
        ]
    return "\n".join(lines + (["", f"Report: {printable(review.report)}"] if review.report else []))


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows that strict JSON can hold: what is missing or infinite becomes null."""

    def plain(value: Any) -> Any:
        if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
            return None
        return value.isoformat() if isinstance(value, pd.Timestamp) else value

    return [{name: plain(value) for name, value in row.items()} for row in table.to_dict("records")]


def as_json(review: Review) -> str:
    run = {name: review.run[name] for name in ("experiment_id", "review_id", "scope", "headline")}
    tables = {
        name: records(getattr(review, name))
        for name in ("results", "effects", "subgroups", "drivers", "validation", "notes")
    }
    return json.dumps(run | tables | {"warnings": review.warnings, "report": review.report}, indent=1, allow_nan=False)
