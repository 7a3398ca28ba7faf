"""The stored rows of a randomization test. The library's TestResult holds them all for one test."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True, kw_only=True)
class Result:
    test: str  # a hypothesis's name
    outcome: str  # for balance, the covariate
    arm: str
    method: str
    statistic: float
    pvalue: float
    pvalue_adjusted: float
    pvalue_randomized: float
    mc_error: float
    n_draws: int
    exact: bool
    n_units: int
    cv_gain: float = nan
    sobol_index: float = nan
    conditioning: str | None = None
    acceptance_rate: float = nan
    standardized_difference: float = nan
    gamma: float = nan
    pvalue_relative: float = nan  # heterogeneity: against one relative lift for everyone, corrected alike
    n_bundles: int | None = None  # if bundles of units were redrawn


@dataclass(frozen=True, kw_only=True)
class NullDraw:
    test: str
    outcome: str
    arm: str
    draw: int
    value: float
    weight: float


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    outcome: str
    arm: str
    tau0: float
    pvalue: float


@dataclass(frozen=True, kw_only=True)
class Exposure:
    outcome: str
    arm: str
    exposure: float
    mean_outcome: float
    standard_error: float
    n_units: int
    test: str | None = None
