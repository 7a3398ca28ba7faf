"""How large an effect is, and for whom. A number that is not known is NaN."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True, kw_only=True)
class Effect:
    outcome: str
    arm: str
    control_mean: float
    treated_mean: float
    mean_difference: float
    mean_difference_se: float
    mean_difference_pvalue: float  # the plain comparison, from the t distribution
    estimate: float
    standard_error: float
    ci_lower: float
    ci_upper: float
    relative_lift: float = nan  # known only if the control's level is clearly above zero
    lift_lower: float = nan
    lift_upper: float = nan
    exact_lower: float = nan  # the inverted randomization test, on request
    exact_upper: float = nan
    n_treated: int
    n_control: int
    lower_is_better: bool
    is_rate: bool  # the outcome is 0/1
    direction_declared: bool | None = None  # if not, a change is higher or lower, and neither better nor worse
    cap: float = nan  # the quantile at which the outcome was capped
    variance_removed: float = nan  # by the covariates, as a share of the plain comparison's
    spread_ratio: float = nan  # the arm's standard deviation over the control's; not for 0/1 outcomes or ratios
    spread_lower: float = nan
    spread_upper: float = nan


@dataclass(frozen=True, kw_only=True)
class Driver:
    """Exploratory: a covariate that splits the effect on one half of the units."""

    outcome: str
    arm: str
    covariate: str
    importance: float


@dataclass(frozen=True, kw_only=True)
class Subgroup:
    """Exploratory: found on one half of the units, and estimated on the other."""

    outcome: str
    arm: str
    rule: str
    share: float
    estimate: float
    standard_error: float
    ci_lower: float
    ci_upper: float
    n_treated: int
    n_control: int
    relative_lift: float = nan
    lift_lower: float = nan
    lift_upper: float = nan
    estimated_on: float = nan  # the share of all units that did not help to find it
