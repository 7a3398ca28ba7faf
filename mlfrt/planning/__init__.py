"""How many units the next experiment needs."""

from mlfrt.planning.answer import SamplePlan
from mlfrt.planning.bound import PilotBound, sample_size_bound, sample_size_from_pilot
from mlfrt.planning.simulation import PowerCurve, power_curve
from mlfrt.planning.sizing import plan_sample_size

__all__ = [
    "PilotBound",
    "PowerCurve",
    "SamplePlan",
    "plan_sample_size",
    "power_curve",
    "sample_size_bound",
    "sample_size_from_pilot",
]
