"""Why an arm got its decision, in one sentence."""

import math
from collections.abc import Callable, Sequence

from mlfrt.decisions.ranking import Ranking
from mlfrt.decisions.rule import POWER, Ruling
from mlfrt.records.decisions import Score
from mlfrt.report import phrases

Namer = Callable[[str], str]  # an outcome's name in full


def reason(ruling: Ruling, scores: Sequence[Score], failed: Sequence[str], name: Namer, standing: str = "") -> str:
    """
    For a `ruling` on one arm's `scores`. `failed` names the health checks that failed, and `standing` is a clause
    about the other arms that ship.
    """
    if ruling.action == "invalid":
        checks = phrases.listing(check.replace("_", " ") for check in failed)
        return f"A health check failed ({checks}), so no result can be relied on."
    writers = {"do_not_ship": _harm, "ship": _gain, "no_worthwhile_gain": _no_gain}
    clauses = writers.get(ruling.action, _blocked)(ruling, scores, name)
    return "; ".join(filter(None, [*clauses, standing])) + "."


def standing(arm: str, ranking: Ranking, goal: str) -> str:
    """Where `arm` stands on the `goal`, among several that ship."""
    if arm in ranking.unbeaten:
        return f"{phrases.arm(ranking.best)} is not shown to beat it"
    if arm != ranking.best:
        return f"but {phrases.arm(ranking.best)} is shown to beat it on {goal}"
    if ranking.unbeaten:
        others = phrases.listing(map(phrases.arm, ranking.unbeaten))
        return f"it gains the most on {goal}, but is not shown to beat {others}"
    return f"on {goal} it is shown to beat every other arm that ships"


def _size(row: Score, value: float) -> str:
    return phrases.percent(value) if row.judged_in_per_cent else phrases.amount(value, row.is_rate)


def _interval(row: Score) -> str:
    lower, _, upper = row.judged
    return f"{_size(row, lower).removesuffix(' points')} to {_size(row, upper)}"


def _by(row: Score) -> str:
    return f"by {_size(row, row.judged[1]).lstrip('+-')} ({_interval(row)})"


def _threshold(row: Score) -> str:
    return phrases.threshold(row.threshold, bool(row.threshold_is_relative), row.is_rate)


def _worst(row: Score) -> float:
    lower, _, upper = row.judged
    return upper if row.lower_is_better else lower


def _best(row: Score) -> float:
    lower, _, upper = row.judged
    return lower if row.lower_is_better else upper


def _also(rows: Sequence[Score], name: Namer) -> str:
    others = [name(row.outcome) for row in rows[1:]]
    return f", as {'is' if len(others) == 1 else 'are'} {phrases.listing(others)}" if others else ""


def _harm(ruling: Ruling, scores: Sequence[Score], name: Namer) -> list[str]:
    row = ruling.because[0]
    text = f"The {row.role} {name(row.outcome)} is worse {_by(row)}{_also(ruling.because, name)}"
    if row.clears_margin is False:
        which = f"{name(row.outcome)} " if ruling.because[1:] else ""
        text += f", and {which}does not clear its margin of {_threshold(row)}"
    return [text]


def _gain(ruling: Ruling, scores: Sequence[Score], name: Namer) -> list[str]:
    row = ruling.because[0]
    text = f"The goal {name(row.outcome)} is better {_by(row)}{_also(ruling.because, name)}"
    if all(goal.below_mde for goal in ruling.because):
        text += ", though by less than the mde"
    guardrails = [score for score in scores if score.role == "guardrail"]
    cleared = [name(score.outcome) for score in guardrails if score.clears_margin]
    if cleared:
        text += (
            f", and {phrases.listing(cleared)} {'clears its margin' if len(cleared) == 1 else 'clear their margins'}"
        )
    return [text, _not_ruled_out([score for score in guardrails if score.clears_margin is None], name)]


def _not_ruled_out(rows: Sequence[Score], name: Namer) -> str:
    """How much harm the guardrails with no margin leave open."""
    harms = []
    for row in rows:
        worst = _worst(row)
        if math.isnan(worst):
            harms.append(f"any change in {name(row.outcome)}")
        elif (worst > 0) == row.lower_is_better:
            harms.append(f"{_size(row, worst)} in {name(row.outcome)}")
    return f"with no margin set, {phrases.listing(harms)} cannot be ruled out" if harms else ""


def _no_gain(ruling: Ruling, scores: Sequence[Score], name: Namer) -> list[str]:
    row = ruling.because[0]
    text = f"The goal {name(row.outcome)} is at best {_size(row, _best(row))}, short of its mde of {_threshold(row)}"
    return [text + _also(ruling.because, name)]


def _blocked(ruling: Ruling, scores: Sequence[Score], name: Namer) -> list[str]:
    row, need = ruling.because[0], ruling.need
    gained = [name(score.outcome) for score in scores if score.role == "goal" and score.better]
    subject = f"The {row.role} {name(row.outcome)}"
    if gained:
        subject = f"There is a gain in {phrases.listing(gained)}, but the guardrail {name(row.outcome)}"
    if math.isnan(row.ci_lower):
        return [f"{subject} could not be estimated"]

    if row.role == "goal":
        clauses = [f"{subject} is not shown to be better ({_interval(row)})"]
    else:
        clauses = [
            f"{subject} may be as bad as {_size(row, _worst(row))}, and does not clear its margin of {_threshold(row)}"
        ]
    if row.lacks_scale:
        clauses.append("the control's level is not clearly above zero, so a size in per cent cannot be judged")
    elif need is not None:
        aim = "show it" if row.role == "goal" else "clear it"
        if row.role == "goal" and (need.assumed > 0) == row.lower_is_better:
            aim = "show the harm"
        truth = "nothing changed" if need.assumed == 0 else f"the true change is {_size(row, need.assumed)}"
        clauses.append(
            f"if {truth}, about {phrases.rounded_up(need.units)} units "
            f"(this arm and the control have {row.n_treated + row.n_control:,}) would {aim} {POWER:.0%} of the time"
        )
    elif row.role == "guardrail":
        clauses.append("more units are unlikely to clear it")
    return clauses
