"""Does a filter or a policy leave out more of one arm than of another?"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammainc

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.hashing import group_keys
from mlfrt.intake.roles import count_column
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import as_numbers
from mlfrt.records.notes import Check

_WARNING = 0.005  # the share of sound experiments that draw this warning, at most
_FAILURE = 0.0001


@dataclass(frozen=True)
class Cause:
    name: str
    column: str
    remedy: str
    can_fail: bool  # only where the units left out were surely in the experiment


@dataclass(frozen=True)
class Attrition:
    cause: Cause
    count: int  # of units
    shares: dict[str, float]  # left out of each arm
    pvalue: float  # corrected for the pairs of arms


def columns(experiment: Experiment) -> list[str]:
    design = experiment.design
    return [
        name for name in (experiment.unit, count_column(experiment), *design.id_columns, *design.value_columns) if name
    ]


def cells(frame: pd.DataFrame, passed: np.ndarray, experiment: Experiment, spelling: Spelling) -> pd.DataFrame:
    """
    The number of units by arm, cluster, steps `passed`, and stratum of equal chances. It adds up over partitions.

    A unit on several rows is in its first arm, and gets as far as any of its rows.
    """
    design, counted = experiment.design, count_column(experiment)
    strata = [name for name in (*design.id_columns, *design.value_columns) if name not in design.assigned_by]
    # Chances that differ for every unit would leave nothing to compare.
    rounded = {name: frame[name].round(3) for name in design.value_columns if frame[name].dtype.kind == "f"}
    rows = pd.DataFrame(
        {
            "arm": frame[experiment.treatment.column],
            "stratum": group_keys(frame.assign(**rounded), strata),
            "cluster": group_keys(frame, design.assigned_by),
            "passed": passed,
            "units": 1 if counted is None else _counts(frame[counted], spelling),
        }
    )
    if experiment.unit is not None and not (ids := frame[experiment.unit]).is_unique:
        rows["passed"] = rows["passed"].groupby(ids, observed=True).transform("max").fillna(rows["passed"])
        rows = rows[~ids.duplicated() | ids.isna()]
    return merged(rows)


def merged(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.groupby(["arm", "stratum", "cluster", "passed"], observed=True, as_index=False)["units"].sum()


def _counts(column: pd.Series, spelling: Spelling) -> pd.Series:
    """Rows that are left out need not be valid."""
    try:
        counts = as_numbers(column, spelling)
    except InputError:
        counts = pd.to_numeric(column, errors="coerce")
    return counts.where(np.isfinite(counts) & (counts > 0), 0)


def compare(cells: pd.DataFrame, step: int, cause: Cause) -> list[Attrition]:
    """Among the units that reach this step. Empty if it leaves out rows but no whole unit."""
    reached = cells[(cells["passed"] >= step) & cells["arm"].notna() & (cells["units"] > 0)]
    reached = reached.assign(lost=reached["units"] * (reached["passed"] == step))
    totals = reached.groupby("arm", observed=True)[["lost", "units"]].sum()
    if totals["lost"].sum() == 0 or len(totals) < 2:
        return []
    if reached["cluster"].nunique() > 1:
        clusters = reached.groupby(["arm", "stratum", "cluster"], observed=True, as_index=False)[
            ["lost", "units"]
        ].sum()
        items = clusters.assign(value=clusters["lost"] / clusters["units"], units=1)
    else:
        items = reached.assign(value=(reached["passed"] == step).astype(float))
    pairs = list(combinations(totals.index, 2))
    least = min(_pvalue(items[items["arm"].isin(pair)], pair[0]) for pair in pairs)
    shares = (totals["lost"] / totals["units"]).to_dict()
    return [Attrition(cause, int(totals["lost"].sum()), shares, min(1.0, least * len(pairs)))]


def _pvalue(items: pd.DataFrame, arm: str) -> float:
    """
    The Cochran-Mantel-Haenszel statistic for the share y left out of each unit or cluster, in strata s:

        T = sum over the arm of (y - mean_s),   V = sum over s of n1 n0 / (n (n - 1)) * sum (y - mean_s)^2

    A normal tail is too thin when few are left out of a small arm. So T / b + V / b^2, where b is the largest
    |y - mean_s|, is taken as Poisson with mean V / b^2, which has the same variance and no less skew.
    """
    strata = pd.factorize(items["stratum"])[0]
    weights, values = items["units"].to_numpy(float), items["value"].to_numpy()
    in_arm = (items["arm"] == arm).to_numpy()
    size, arm_size = np.bincount(strata, weights), np.bincount(strata, weights * in_arm)
    deviations = values - (np.bincount(strata, weights * values) / size)[strata]
    statistic = np.sum(weights * deviations * in_arm)
    squares = np.bincount(strata, weights * deviations**2)
    variance = np.sum(arm_size * (size - arm_size) / (size * np.maximum(size - 1, 1)) * squares)
    if variance < 1e-12:
        return 1.0
    largest = np.abs(deviations).max()
    mean = variance / largest**2
    return float(min(1.0, 2 * gammainc(mean + abs(statistic) / largest, mean)))


def attrition_checks(found: Sequence[Attrition]) -> list[Check]:
    checks = []
    for step in found:
        pvalue = min(1.0, step.pvalue * len(found))
        status: Literal["passed", "warning", "failed"] = "passed"
        message = f"There is no evidence that {step.cause.name} depends on the arm (p = {pvalue:.2g})."
        if pvalue <= _WARNING:
            status = "failed" if pvalue <= _FAILURE and step.cause.can_fail else "warning"
            shares = ", ".join(f"{share:.1%} of {arm!r}" for arm, share in step.shares.items())
            message = (
                f"Who is left out depends on the arm (p = {pvalue:.1g}): {step.cause.name} leaves out {shares}. The "
                f"units that remain may not be comparable. {step.cause.remedy}"
            )
        checks.append(Check("left_out", status, message, step.cause.column, step.count, pvalue))
    return checks
