"""From the arguments of the library's tests to a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mlfrt.designs import as_design
from mlfrt.designs.base import column_of
from mlfrt.errors import InputError, require_whole
from mlfrt.execution.threads import ThreadRunner
from mlfrt.intake.arms import resolve_arms
from mlfrt.intake.spelling import first_row
from mlfrt.intake.values import as_covariate, as_numbers, require_finite
from mlfrt.labels import find_label
from mlfrt.limits import MAX_COVARIATES, MAX_DRAWS, MAX_ROWS
from mlfrt.statistics.comparing import Table, compare_arm, wants_bundles
from mlfrt.statistics.comparison import Comparison, Options


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "collect"):  # a lazy Polars frame
        data = data.collect()
    if not hasattr(data, "__arrow_c_stream__"):
        raise InputError(f"{name} must be a pandas or Polars frame or an Arrow table, not {type(data).__name__}.")
    table = data.to_arrow() if hasattr(data, "to_arrow") else pa.table(data)
    return table.to_pandas(date_as_object=False)


def compare(
    data: Any,
    treatment: str,
    control: Any,
    arm: Any,
    covariates: Sequence[str] | None,
    design: Any,
    options: Options,
    outcome: str | None = None,
) -> tuple[Comparison, np.ndarray]:
    """The comparison of one arm with the control, and a mask of the rows that are in it. Its outcome is typed."""
    require_whole("n_draws", options.n_draws, 1, MAX_DRAWS)
    require_whole("seed", options.seed, 0, 2**63 - 1)
    if options.chunk_size is not None:
        require_whole("chunk_size", options.chunk_size, 1, MAX_DRAWS + 1)
    if options.bundles is not None:
        require_whole("bundles", options.bundles, 0, 100_000)
    frame = as_frame(data)
    names = (
        [covariates] if isinstance(covariates, str) else list(dict.fromkeys(() if covariates is None else covariates))
    )
    if len(frame) > MAX_ROWS or len(names) > MAX_COVARIATES:
        raise InputError(f"The limits are {MAX_ROWS:,} rows and {MAX_COVARIATES:,} covariates. Use fewer.")
    if outcome == treatment:
        raise InputError(f"{outcome!r} cannot be both the treatment and the outcome.")
    for role, name in (("treatment", treatment), ("outcome", outcome)):
        if name in names:
            raise InputError(f"{name!r} is the {role}, so it cannot be a covariate. Take it off the list.")

    arms = resolve_arms(column_of(frame, treatment, "treatment"), control)
    if arms.labels.hasnans:
        raise InputError(f"{first_row(arms.labels.isna(), frame[treatment])}, which is no arm. Leave those rows out.")
    if arm is None and len(arms.others) > 1:
        raise InputError(
            f"{treatment!r} has several arms beside the control. Set `arm` to one of "
            f"{', '.join(map(repr, arms.others))}, or use mlfrt.review for them all."
        )
    chosen = arms.others[0] if arm is None else find_label(arm, arms.others, "arm")
    kept = arms.labels.isin([arms.control, chosen]).to_numpy()
    frame = frame if kept.all() else frame[kept]
    treated, design = (arms.labels == chosen).to_numpy()[kept], as_design(design)
    typed = pd.DataFrame(
        {str(name): as_covariate(column_of(frame, name, "covariate")).array for name in names}, frame.index, copy=False
    )
    if outcome is not None:
        frame = frame.copy(deep=False)
        frame[outcome] = require_finite(as_numbers(column_of(frame, outcome, "outcome"), remedy="Correct it.")).array
    if design.exchangeable is None or not wants_bundles(len(frame), options):
        return Comparison.build(frame, treated, arm=chosen, design=design, covariates=typed, options=options), kept

    grouping = (*design.exchangeable.strata, *design.exchangeable.assigned_by)
    columns = {name: column_of(frame, name, "design's").array for name in (*grouping, outcome) if name is not None}
    columns |= {name: column.array for name, column in typed.items()} | {treatment: arms.labels.array[kept]}
    table = Table(
        frame=pd.DataFrame(columns, copy=False),
        n_units=len(frame),
        treatment=treatment,
        control=arms.control,
        covariates=tuple(typed.columns),
        outcomes={} if outcome is None else {outcome: lambda part: part[outcome].to_numpy()},
    )
    with ThreadRunner(1) as runner:
        return compare_arm(table, chosen, design, options, runner), kept
