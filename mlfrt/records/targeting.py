"""Who to treat. A gain is in the outcome's units, for each unit of the population, net of cost; higher is better."""

from dataclasses import dataclass
from math import nan

TOPIC = "targeting"  # of the notes that say why there is no rule


@dataclass(frozen=True, kw_only=True)
class Rule:
    """Chosen on half of the units, and measured on the others."""

    outcome: str
    arm: str
    rule: str  # who is treated, in words
    share: float
    gain: float  # over the better of treating everyone and no one
    gain_lower: float
    gain_upper: float
    gain_over_none: float = nan
    gain_over_all: float = nan
    cost: float = 0.0  # of treating one unit
    n_held_out: int = 0  # the units that measured the gain
    share_left_out: float = 0.0  # of all units: those with no outcome or no chance of an arm, which no figure counts
    definition: str = ""  # the rule as JSON, from which it is applied


@dataclass(frozen=True, kw_only=True)
class GainPoint:
    """The held-out gain, over treating no one, of treating the share of units that the ranking puts first."""

    outcome: str
    arm: str
    share: float
    gain: float
    gain_lower: float = nan
    gain_upper: float = nan
