"""Why a review offers no rule of who to treat. `opening` names the outcome, the arm and the cost."""

from mlfrt.report.targeting import with_interval
from mlfrt.targeting.gains import Gain
from mlfrt.targeting.study import Study


def refused(subject: str, reason: str) -> str:
    return f"For {subject}, no rule is offered: {reason}"


def not_shown_to_vary(opening: str, average: Gain, is_rate: bool) -> str:
    return f"{opening}, no rule is offered, as the effect is not shown to vary. {_all_or_none(average, is_rate)}"


def none_found(opening: str, found: Study, average: Gain, is_rate: bool) -> str:
    if found.everyone_gains:
        return (
            f"{opening}, everyone gains, as far as the covariates show, so no rule is offered. The "
            f"{found.last.share:.0%} of units that are ranked last gain {with_interval(*found.last.gain, is_rate)}."
        )
    if found.no_one_gains:
        return (
            f"{opening}, no one gains, as far as the covariates show, so no rule is offered. For the "
            f"{found.first.share:.0%} of units that are ranked first, the net change is "
            f"{with_interval(*found.first.gain, is_rate)}."
        )
    if found.ranking_gain.lower > 0:
        return (
            f"{opening}, no short rule was found, but a finer ranking gains "
            f"{with_interval(*found.ranking_gain, is_rate)} over the better of treating everyone and no one. "
            "mlfrt.who_to_treat fits one."
        )
    return f"{opening}, no rule was found that beats treating all alike. {_all_or_none(average, is_rate)}"


def _all_or_none(average: Gain, is_rate: bool) -> str:
    gain = with_interval(*average, is_rate)
    if average.lower > 0:
        return f"Treating everyone is better than no one: it gains {gain} for each unit."
    if average.upper < 0:
        return f"Treating no one is better than everyone, whose net gain is {gain} for each unit."
    return f"Treating everyone is not shown to be better or worse than no one: it gains {gain} for each unit."
