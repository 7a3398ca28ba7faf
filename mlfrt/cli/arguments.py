"""The experiment that a command's arguments name."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from mlfrt.errors import InputError
from mlfrt.experiment.flags import table_settings
from mlfrt.operations.folder import SUFFIXES

_TABLE_FLAGS = (
    "treatment",
    "control",
    "outcome",
    "goal",
    "mde",
    "guardrail",
    "margin",
    "lower_is_better",
    "cost",
    "segment",
    "covariate",
    "unit",
    "block",
    "cluster",
    "probability",
    "edges",
    "id",
)


def experiment_source(source: str, options: Namespace) -> str | dict[str, Any]:
    """An experiment file's path, or the settings that a table and its flags stand for."""
    flags = {flag: value for flag in _TABLE_FLAGS if (value := getattr(options, flag, None)) is not None}
    if source.lower().endswith(SUFFIXES):
        if flags:
            flag = next(iter(flags)).replace("_", "-")
            raise InputError(f"--{flag} is for a table. For {source}, set it in that file.")
        return str(Path(source).expanduser().absolute())
    if "treatment" not in flags or not flags.keys() & {"outcome", "goal", "guardrail"}:
        raise InputError(
            f"A table needs --treatment and --outcome. Or draft an experiment file with `mlfrt init {source}`."
        )
    return table_settings(source, flags)
