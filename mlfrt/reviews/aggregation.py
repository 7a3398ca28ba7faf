"""The aggregate step: correct for the number of tests, and put everything into rows."""

import json
import platform
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import scipy

from mlfrt import __version__
from mlfrt.hypotheses.pvalues import holm
from mlfrt.records.notes import Check, Note
from mlfrt.records.results import TestResult
from mlfrt.records.review import TABLES, Review
from mlfrt.records.run import Run
from mlfrt.records.tables import FORMAT_VERSION, build_table
from mlfrt.report.verdict import headline
from mlfrt.reviews.health import Health
from mlfrt.reviews.outcomes import Findings
from mlfrt.reviews.plan import Plan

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
    correct = holm if plan.experiment.correction != "benjamini_hochberg" else scipy.stats.false_discovery_control
    adjusted = correct(np.array([result.pvalue for result in findings.results])) if findings.results else []
    tested = [replace(result, pvalue_adjusted=float(p)) for result, p in zip(findings.results, adjusted, strict=True)]
    results = health.results + tested
    notes = [*plan.units.notes, *health.notes, *drawn, *findings.notes, *_resolution_notes(plan, tested)]
    notes += [note for result in results for note in result.notes]
    rows: dict[str, Any] = {
        "runs": [_run(plan, tested)],
        "validation": checks + health.checks,
        "notes": list(dict.fromkeys(notes)),
        "results": pd.DataFrame([result.row() for result in results]),
        "effects": [estimate.effect for estimate in findings.estimates],
        "null_distributions": _stacked([(result, _null_rows(result)) for result in results]),
        "curves": _stacked([(result, result.curve) for result in results]),
        "exposures": _stacked([(result, result.exposures) for result in results]),
        "drivers": [row for estimate in findings.estimates for row in estimate.drivers],
        "subgroups": [row for estimate in findings.estimates for row in estimate.subgroups],
    }
    review = Review(
        **{
            name: build_table(TABLES[name], table, experiment_id=plan.experiment.id, review_id=plan.key)
            for name, table in rows.items()
        }
    )
    review = review.with_rows(plan.rows)
    return replace(review, runs=review.runs.assign(headline=headline(review)))


def _run(plan: Plan, tested: list[TestResult]) -> Run:
    experiment = plan.experiment
    correction = (
        "Holm's correction" if experiment.correction != "benjamini_hochberg" else "The Benjamini-Hochberg correction"
    )
    kinds = ", ".join(dict.fromkeys(result.test for result in tested))
    family = f"{correction} over the {len(tested)} outcome tests of this review ({kinds}), for all outcomes and arms"
    versions = {"mlfrt": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    return Run(
        headline="",  # it is written from the finished tables
        format_version=FORMAT_VERSION,
        created_at=datetime.now(UTC),
        scope=plan.scope,
        treatment=experiment.treatment.column,
        control=plan.units.control,
        n_units=len(plan.units.table),
        design="; ".join(dict.fromkeys(plan.design(arm).describe() for arm in plan.units.arms))
        + (", between each arm and the control" if len(plan.units.arms) > 1 else ""),
        family=family if len(tested) > 1 else "There is no correction, as there is at most one outcome test",
        alpha=experiment.alpha,
        seed=experiment.seed,
        settings=experiment.model_dump_json(exclude_none=True, by_alias=True),
        data_hash=plan.units.data_hash,
        fingerprint=plan.fingerprint,
        versions=json.dumps(versions),
        command=experiment.command,
    )


def _resolution_notes(plan: Plan, tested: list[TestResult]) -> list[Note]:
    """Say so when a test could not have rejected, whatever the data."""
    needed, notes = (
        plan.experiment.alpha / (len(tested) if plan.experiment.correction != "benjamini_hochberg" and tested else 1),
        [],
    )
    for result in tested:
        least = 1 / (result.n_draws + 1 if result.exact else plan.n_draws + 1) + (result.gamma or 0)
        if least > needed and (result.pvalue_adjusted or 1) > plan.experiment.alpha:
            cause = (
                f"The design has only {result.n_draws:,} assignments"
                if result.exact
                else f"There are only {plan.n_draws:,} draws"
            )
            notes.append(
                Note(
                    "warning",
                    "draws",
                    f"{cause}: too few for the {result.test} test to reject on its own after correction.",
                )
            )
    return notes


def _null_rows(result: TestResult) -> pd.DataFrame:
    count = len(result.null_distribution)
    weights = 1 / count if result.null_weights is None else result.null_weights
    return pd.DataFrame({"draw": np.arange(1, count + 1), "value": result.null_distribution, "weight": weights})


def _stacked(parts: list[tuple[TestResult, pd.DataFrame | None]]) -> pd.DataFrame:
    frames = [frame.assign(test=r.test, outcome=r.outcome, arm=r.arm) for r, frame in parts if frame is not None]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
