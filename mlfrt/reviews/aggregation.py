"""The aggregate step: put everything into rows."""

import json
import platform
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from mlfrt import __version__
from mlfrt.hypotheses.corrections import describe_family
from mlfrt.metrics.measurement import Measurement
from mlfrt.metrics.rows import effect_row, subgroup_rows
from mlfrt.records.effects import Effect
from mlfrt.records.notes import Check, Note
from mlfrt.records.results import TestResult
from mlfrt.records.review import TABLES, Review
from mlfrt.records.run import Run
from mlfrt.records.tables import FORMAT_VERSION, build_table
from mlfrt.report.verdict import headline
from mlfrt.reviews.deciding import decide
from mlfrt.reviews.health import Health
from mlfrt.reviews.outcomes import Findings
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.resolution import resolution_notes

_LIBRARIES = (
    "numpy",
    "pandas",
    "scipy",
    "scikit-learn",
    "lightgbm",
    "numba",
    "pyarrow",
    "great-expectations",
    "prefect",
)


def aggregate(plan: Plan, checks: list[Check], health: Health, drawn: list[Note], findings: Findings) -> Review:
    results, alpha = health.results + findings.results, plan.experiment.alpha
    notes = [*plan.units.notes, *health.notes, *drawn, *findings.notes, *resolution_notes(plan, findings.results)]
    notes += [note for result in results for note in result.notes]
    rows: dict[str, Any] = {
        "runs": [_run(plan, findings.results)],
        "validation": checks + health.checks,
        "notes": list(dict.fromkeys(notes)),
        "results": results,
        "effects": [_effect(measured, findings, alpha) for measured in findings.measurements],
        "null_distributions": _stacked([(result, _null_rows(result)) for result in results]),
        "curves": _stacked([(result, result.curve) for result in results]),
        "exposures": _stacked([(result, result.exposures) for result in results]),
        "drivers": [row for measured in findings.measurements for row in measured.drivers],
        "subgroups": [row for measured in findings.measurements for row in subgroup_rows(measured, alpha)],
    }
    keys = {"experiment_id": plan.experiment.id, "review_id": plan.key}
    review = Review(**{name: build_table(TABLES[name], table, **keys) for name, table in rows.items()})
    decided = []
    if plan.closed:
        decided = decide(
            plan.experiment, plan.units.arms, findings.measurements, checks + health.checks, findings.results
        )
    review = review.with_rows([*plan.rows, *decided])
    return replace(review, runs=review.runs.assign(headline=headline(review)))


def _effect(measured: Measurement, findings: Findings, alpha: float) -> Effect:
    lower, upper = findings.exact_intervals.get((measured.fitted.name, measured.arm), (np.nan, np.nan))
    return replace(effect_row(measured, alpha), exact_lower=lower, exact_upper=upper)


@cache
def _versions() -> str:
    own = {"mlfrt": __version__, "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def _run(plan: Plan, tested: list[TestResult]) -> Run:
    experiment = plan.experiment
    return Run(
        headline="",  # it is written from the finished tables
        format_version=FORMAT_VERSION,
        created_at=datetime.now(UTC),
        scope=plan.scope,
        treatment=experiment.treatment.column,
        control=plan.units.control,
        n_units=plan.units.n_units,
        design="; ".join(dict.fromkeys(plan.design(arm).describe() for arm in plan.units.arms))
        + (", between each arm and the control" if len(plan.units.arms) > 1 else ""),
        family=describe_family(tested, experiment.correction),
        alpha=experiment.alpha,
        seed=experiment.seed,
        settings=experiment.model_dump_json(exclude_none=True, by_alias=True),
        data_hash=plan.units.data_hash,
        fingerprint=plan.fingerprint,
        versions=_versions(),
        command=experiment.command,
    )


def _null_rows(result: TestResult) -> dict[str, np.ndarray]:
    count = len(result.null_distribution)
    weights = np.full(count, 1 / count) if result.null_weights is None else result.null_weights
    return {"draw": np.arange(1, count + 1), "value": result.null_distribution, "weight": weights}


def _stacked(parts: list[tuple[TestResult, pd.DataFrame | dict[str, np.ndarray] | None]]) -> pd.DataFrame:
    """The parts' columns end to end, beside the test, outcome and arm of each."""
    if not (kept := [(result, part) for result, part in parts if part is not None]):
        return pd.DataFrame()
    names = list(kept[0][1])
    sizes = [len(part[names[0]]) for _, part in kept]
    subjects = {
        key: np.repeat([getattr(result, key) for result, _ in kept], sizes) for key in ("test", "outcome", "arm")
    }
    return pd.DataFrame(subjects | {name: np.concatenate([part[name] for _, part in kept]) for name in names})
