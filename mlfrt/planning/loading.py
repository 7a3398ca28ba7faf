"""The units that a plan starts from: an earlier experiment's, or past data in which nobody had an arm."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.designs.base import column_of
from mlfrt.errors import InputError, concerning
from mlfrt.experiment.document import read_document
from mlfrt.experiment.flags import table_name
from mlfrt.experiment.loading import load_experiment
from mlfrt.experiment.spec import Experiment, Treatment
from mlfrt.intake import roles
from mlfrt.intake.frames import as_frame
from mlfrt.intake.loading import load_units
from mlfrt.intake.units import Units
from mlfrt.keys import Source
from mlfrt.logs.building import build_units
from mlfrt.logs.exposures import wanted_of_exposures
from mlfrt.logs.units import load_built
from mlfrt.planning.past import NO_START, look_back
from mlfrt.seeds import Stream, generator
from mlfrt.sources.raw import RawTable, Wanted
from mlfrt.sources.reading import read_table

_NOTIONAL_ARM = "notional arm"
_FRAME = "The pilot"  # what errors call a table in memory
_NO_ARM_WAS_LIVE = ("exposed_earlier",)  # warnings that mean nothing for notional arms


@dataclass(frozen=True)
class Pilot:
    experiment: Experiment
    units: Units
    notional: bool = False  # its arms were dealt here, since the steps that load a table expect some
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        idle = _NO_ARM_WAS_LIVE if self.notional else ()
        return tuple(note.message for note in self.units.notes if note.kind != "info" and note.topic not in idle)


def is_experiment_file(source: object) -> bool:
    return isinstance(source, str | Path) and str(source).lower().endswith((".yaml", ".yml"))


def load_pilot(source: Any, keys: Mapping[str, Any], start: object = None, duration: str | None = None) -> Pilot:
    """`source` is an experiment file, a mapping of its keys, or a table's path or frame. `keys` add to its own."""
    frame, keys = None, {key: value for key, value in keys.items() if value is not None}
    if isinstance(source, str | Path) and not is_experiment_file(source):
        source = {"id": table_name(str(source)), "data": str(source)}
    elif not isinstance(source, str | Path | Mapping):
        frame, source = as_frame(source, "pilot"), {"data": _FRAME}
    if isinstance(source, Mapping):
        source = written = {"id": "pilot", **source}
    else:
        with concerning(str(source)):
            written = read_document(Path(source).expanduser())
    written = {key: value for key, value in {**written, **keys}.items() if value is not None}

    notional = start is not None or not written.keys() >= {"data", "treatment"}
    experiment = load_experiment(source, keys | (_placeholders(written) if notional else {}))
    if not experiment.events and (start is not None or duration is not None or "data" not in written):
        raise InputError("With a notional start or duration, or with no `data`, a plan needs `events`. Add them.")
    if duration is not None and not notional:
        raise InputError("A duration is for a plan from past events. Give a notional start too, or leave it out.")
    if frame is not None and experiment.from_logs:
        raise InputError("A frame has one row for each unit. For logs, give an experiment file or its keys.")
    if frame is not None:
        experiment = experiment.model_copy(update={"data": Source(path=_FRAME)})
    if notional and experiment.from_logs:
        lists_units = "data" in written and "treatment" not in written  # with arms, it is the experiment's own log
        return _from_past_events(experiment, lists_units, start, duration)
    if experiment.from_logs:
        return Pilot(experiment, load_built(experiment, build_units(experiment))[0])
    return _from_table(experiment, frame, notional)


def _placeholders(written: Mapping[str, Any]) -> dict[str, Any]:
    """Keys that a review needs, and that a plan from the past replaces."""
    needed: dict[str, Any] = {"data": "units", "treatment": _NOTIONAL_ARM}
    if written.keys() & {"events", "include"}:
        needed |= {"unit": "unit", "starts_at": NO_START}
    return {key: value for key, value in needed.items() if key not in written}


def _from_table(experiment: Experiment, frame: pd.DataFrame | None, notional: bool) -> Pilot:
    names = dict.fromkeys(roles.required_columns(experiment) + roles.filter_columns(experiment))
    wanted = Wanted(tuple(names), tuple(roles.outcome_columns(experiment)), optional=(_NOTIONAL_ARM,))
    raw = None
    if frame is not None:
        columns = {name: column_of(frame, name, "pilot's").array for name in names if name != _NOTIONAL_ARM}
        raw = RawTable(pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 1), copy=False))
    if notional:
        with concerning(experiment.data.name):
            raw = raw or read_table(experiment.data, wanted)
        experiment, dealt = _with_notional_arms(experiment, raw.frame)
        raw = replace(raw, frame=dealt)
    # A streamed table's sample of units would hold only a part of each cluster.
    all_rows = "to plan for clusters" if experiment.design.assigned_by else None
    return Pilot(experiment, load_units(experiment, raw=raw, all_rows=all_rows), notional)


def _from_past_events(experiment: Experiment, lists_units: bool, start: object, duration: str | None) -> Pilot:
    experiment = experiment.model_copy(update={"time": experiment.time if lists_units else None, "phases": ()})
    past = look_back(experiment, start, duration, lists_units=lists_units)
    frame = past.units
    if frame is None:
        wanted = wanted_of_exposures(experiment)
        with concerning(experiment.data.name):
            frame = read_table(experiment.data, replace(wanted, optional=(*wanted.optional, _NOTIONAL_ARM))).frame
    experiment, frame = _with_notional_arms(past.experiment, frame)
    with TemporaryDirectory(prefix="mlfrt-plan-") as folder:
        path = str(Path(folder) / "units.parquet")
        frame.to_parquet(path, index=False)
        spelling = experiment.data.model_dump(include={"decimal", "missing", "day_first"}) if lists_units else {}
        notional = experiment.model_copy(update={"data": Source(path=path, **spelling)})
        try:
            units = load_built(notional, build_units(notional))[0]
        except InputError as error:
            name = experiment.data.name if lists_units else "The units of the past events"
            raise InputError(str(error).replace(path, name)) from None
    return Pilot(experiment, units, notional=True, notes=past.notes)


def _with_notional_arms(experiment: Experiment, frame: pd.DataFrame) -> tuple[Experiment, pd.DataFrame]:
    """They have the labels that the design gives shares for, if it gives any."""
    declared = next((list(value) for _, value in experiment.design if isinstance(value, dict)), ["control", "treated"])
    control = experiment.treatment.control if experiment.treatment.control in declared else declared[0]
    units = np.arange(len(frame))
    if experiment.unit is not None:
        units = pd.factorize(frame[experiment.unit], use_na_sentinel=False)[0]
    places = generator(experiment.seed, Stream.PLANNING).permutation(units.max(initial=0) + 1) % len(declared)
    dealt = frame.assign(**{_NOTIONAL_ARM: pd.Categorical.from_codes(places[units], pd.Index(declared))})
    return experiment.model_copy(update={"treatment": Treatment(column=_NOTIONAL_ARM, control=control)}), dealt
