"""What each null holds fixed, what it redraws, and how scores become a p-value."""

from typing import Any

from mlfrt.hypotheses.base import Hypothesis
from mlfrt.hypotheses.carryover import NoCarryover
from mlfrt.hypotheses.heterogeneity import ConstantEffect
from mlfrt.hypotheses.no_effect import NoEffect
from mlfrt.hypotheses.spillover import NoSpillover

# Those about an outcome. Balance and missingness are health checks.
HYPOTHESES: tuple[Hypothesis[Any], ...] = (
    NoEffect(),
    ConstantEffect(),
    NoSpillover(),
    NoCarryover(),
)
