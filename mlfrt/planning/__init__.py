"""How many units the next experiment needs."""

from mlfrt.planning.bound import PilotBound, sample_size_bound, sample_size_from_pilot
from mlfrt.planning.simulation import PowerCurve, power_curve

__all__ = ["PilotBound", "PowerCurve", "power_curve", "sample_size_bound", "sample_size_from_pilot"]
