"""Loading and validating a simulated table, without reviewing it."""

from dataclasses import dataclass

from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.intake.units import Units
from mlfrt.intake.validation import validate


@dataclass(frozen=True)
class Loaded:
    units: Units
    checks: list

    def check(self, name):
        return next(check for check in self.checks if check.check == name)

    @property
    def alarms(self):
        """The message of each warning and failure, by its topic."""
        checks = {check.check: check.message for check in self.checks if check.status in ("warning", "failed")}
        return checks | {note.topic: note.message for note in self.units.notes if note.kind == "warning"}


def settings(path, **keys):
    return {"id": "x", "data": str(path), "treatment": "z", "outcomes": ["y"]} | keys


def loaded(path, **keys):
    experiment = load_experiment(settings(path, **keys))
    units = load_units(experiment)
    return Loaded(units, validate(experiment, units))
