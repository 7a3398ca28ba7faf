"""
How often each finding may be wrong, after Schultzberg, Ankargren and Frånberg (2024), "Risk-aware product
decisions in A/B tests with multiple metrics".

Any one gain in a goal can ship an arm, and any one harm can stop it, so both are corrected for their number, by
Bonferroni's rule: it alone gives every row an interval at the level of its test. Margins must all be cleared, so
each is tested at the whole of alpha.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from mlfrt.experiment.roles import Role, RoleKeys

_MOST_TAIL = 0.49  # at a half, a one-sided bound would be the estimate itself


@dataclass(frozen=True)
class Tails:
    """One-sided error rates, for one outcome in one arm."""

    gain: float  # of showing a gain that is not there
    harm: float  # of showing a harm that is not there
    margin: float | None = None  # of clearing a margin that is broken; for guardrails only


def two_sided(alpha: float, n_rows: int) -> Tails:
    tail = alpha / (2 * max(n_rows, 1))
    return Tails(gain=tail, harm=tail)


def deciding_levels(outcomes: Sequence[RoleKeys], n_arms: int, alpha: float) -> dict[Role, Tails]:
    """
    The tails of each role, for these `outcomes` in `n_arms` arms besides the control, at level `alpha`.

    >>> levels = deciding_levels([RoleKeys(role="goal"), RoleKeys(role="guardrail")], n_arms=2, alpha=0.05)
    >>> levels["goal"].gain, levels["guardrail"].margin
    (0.0125, 0.05)
    """
    counts = Counter(outcome.role or "secondary" for outcome in outcomes)
    guardrail = two_sided(alpha, counts["guardrail"] * n_arms)
    return {
        "goal": two_sided(alpha, counts["goal"] * n_arms),
        "guardrail": Tails(guardrail.gain, guardrail.harm, margin=min(alpha, _MOST_TAIL)),
        "secondary": two_sided(alpha, counts["secondary"] * n_arms),
    }
