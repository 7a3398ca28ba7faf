"""ML-assisted randomization tests for A/B experiments."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mlfrt.locations import provide_home

if TYPE_CHECKING:
    from mlfrt import simulate
    from mlfrt.api import balance_test, constant_effect_interval, global_test, heterogeneity_test, spillover_test
    from mlfrt.designs import Bernoulli, Complete, Custom, Switchback, TwoStage
    from mlfrt.errors import InputError, UnavailableError, UntestableError
    from mlfrt.logs.exporting import units_table
    from mlfrt.planning import SamplePlan, plan_sample_size, power_curve, sample_size_bound, sample_size_from_pilot
    from mlfrt.records.results import BalanceResult, TestResult
    from mlfrt.records.review import Review
    from mlfrt.reviews.direct import review
    from mlfrt.reviews.storing import Store
    from mlfrt.statistics import Refit
    from mlfrt.targeting.library import Targeting, apply_rule, who_to_treat

__version__ = "0.3.0"

provide_home()

# In a checkout flows/ and tasks/ sit beside the package; in a wheel they are inside it.
_checkout = Path(__file__).resolve().parent.parent
if not (_checkout / "mlfrt" / "flows").is_dir() and (_checkout / "pyproject.toml").is_file():
    __path__.append(str(_checkout))

# Names load on first use, so that `mlfrt --help` starts at once.
_HOMES = {
    "api": ("balance_test", "constant_effect_interval", "global_test", "heterogeneity_test", "spillover_test"),
    "designs": ("Bernoulli", "Complete", "Custom", "Switchback", "TwoStage"),
    "errors": ("InputError", "UnavailableError", "UntestableError"),
    "logs.exporting": ("units_table",),
    "planning": ("SamplePlan", "plan_sample_size", "power_curve", "sample_size_bound", "sample_size_from_pilot"),
    "records.results": ("BalanceResult", "TestResult"),
    "reviews.direct": ("review",),
    "records.review": ("Review",),
    "statistics": ("Refit",),
    "reviews.storing": ("Store",),
    "targeting.library": ("Targeting", "apply_rule", "who_to_treat"),
}

__all__ = [
    "BalanceResult",
    "Bernoulli",
    "Complete",
    "Custom",
    "InputError",
    "Refit",
    "Review",
    "SamplePlan",
    "Store",
    "Switchback",
    "Targeting",
    "TestResult",
    "TwoStage",
    "UnavailableError",
    "UntestableError",
    "apply_rule",
    "balance_test",
    "constant_effect_interval",
    "global_test",
    "heterogeneity_test",
    "plan_sample_size",
    "power_curve",
    "review",
    "sample_size_bound",
    "sample_size_from_pilot",
    "simulate",
    "spillover_test",
    "units_table",
    "who_to_treat",
]


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module("mlfrt.simulate")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mlfrt.{module}"), name)
    raise AttributeError(f"module 'mlfrt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
