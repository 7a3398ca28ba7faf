"""From one level of each factor to an experiment, and from its files to a review."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import mlfrt
from benchmarks.truth.model import ARM, LABELS, OUTCOME, UNIT, Export, Level, Traits, Trial
from mlfrt.records.review import Review

_CONTEXT = 0.5  # the spread of appetite that a design's blocks, periods or clusters explain


@dataclass(frozen=True)
class Simulated:
    trial: Trial
    export: Export  # with every trouble settled
    unsettled: dict[str, Export]  # by the name of the one trouble that is left


def simulate(levels: Sequence[Level], seed: int, *, lift: float | None = None) -> Simulated:
    """Without a `lift`, the effect has the outcome's usual size, and is a gain or a loss by the toss of a coin."""
    rng = np.random.default_rng(seed)
    chosen = {level.factor: level for level in levels}
    trial, export = _clean(rng, chosen, lift)
    values = chosen["values"].make(rng, export, trial)
    if values.unobserved is not None:
        trial = replace(trial, observed=~values.unobserved)
    rows = chosen["rows"].make(rng, values.settled, trial)
    unsettled = {}
    if values.unsettled is not None:
        unsettled[chosen["values"].name] = chosen["rows"].make(rng, values.unsettled, trial).settled
    if rows.unsettled is not None:
        unsettled[chosen["rows"].name] = rows.unsettled
    trial = replace(trial, sound=values.sound and rows.sound, covariates=trial.covariates.assign(**rows.covariates))
    return Simulated(trial, rows.settled, unsettled)


def _clean(rng: np.random.Generator, chosen: dict[str, Level], lift: float | None) -> tuple[Trial, Export]:
    assignment = chosen["design"].make(rng, chosen["size"].make)
    size = len(assignment.arms)
    context = rng.normal(0, _CONTEXT, size) if assignment.context is None else assignment.context
    appetite = context + rng.normal(0, np.sqrt(1 - _CONTEXT**2), size)
    traits = Traits(appetite, appetite + assignment.shock)
    response = chosen["outcome"].make(rng, traits)
    change = chosen["effect"].make(response.baseline, response.lift if lift is None else lift, traits)
    control, treated = response.draw(change)
    if lift is None and rng.random() < 0.5:
        control, treated = treated, control
    covariates = pd.DataFrame(chosen["covariates"].make(rng, traits, response.history), index=range(size))
    trial = Trial(assignment, traits, covariates, control, treated, response.summary, change, np.ones(size, bool))

    seen = {name: np.where(assignment.arms == 1, treated[name], control[name]) for name in control}
    ids = {UNIT: 10_000 + np.arange(size), ARM: np.array(LABELS)[assignment.arms]}
    keys = {
        "data": {"path": "units.parquet"},
        "unit": UNIT,
        "treatment": {"column": ARM, "control": LABELS[0]},
        "outcomes": [{"name": OUTCOME, **response.keys}],
        "covariates": list(covariates),
        "design": assignment.keys,
    }
    return trial, Export(pd.DataFrame({**ids, **assignment.columns, **covariates, **seen}), keys)


def write(export: Export, folder: Path, seed: int) -> Path:
    """The path of the experiment file. A key whose value is None is left out."""
    for name, frame in {"units.parquet": export.table, **export.files}.items():
        frame.to_parquet(folder / name, index=False)
    keys = {key: value for key, value in (export.keys | {"seed": seed}).items() if value is not None}
    path = folder / "simulated.yaml"
    path.write_text(json.dumps(keys, indent=1))
    return path


def review(export: Export, seed: int) -> Review:
    with TemporaryDirectory(prefix="mlfrt-truth-") as folder:
        found = mlfrt.review(write(export, Path(folder), seed), workers=1)
    logging.getLogger(__name__).info("%s\n%r", export.keys, found)
    return found
