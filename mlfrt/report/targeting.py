"""Who to treat: each rule with its gain, or why there is none."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mlfrt.records.effects import Effect
from mlfrt.records.review import Review
from mlfrt.records.targeting import TOPIC, GainPoint, Rule
from mlfrt.report import phrases
from mlfrt.report.plots import ACCENT, INK, MUTED, Plot
from mlfrt.report.reading import Reading, matching
from mlfrt.report.section import Block, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BRIEF = 3  # sentences in the terminal


def targeting_section(review: Review) -> Section | None:
    if review.targeting.empty and not (review.notes["topic"] == TOPIC).any():
        return None
    reading = Reading(review)
    rules = sorted(reading.rows(Rule), key=lambda rule: not rule.gain_lower > 0)
    ruled = [(rule, effect) for rule in rules for effect in matching(reading.effects, rule)]
    without = [note.message for note in reading.notes("info", TOPIC)]
    blocks = [_rule_block(reading, rule, effect) for rule, effect in ruled]
    if without:
        blocks.append(Block("No rule" if rules else "", without))
    unruled = [effect for effect in reading.effects if not matching(rules, effect)]
    blocks += [Block(plot=plot) for effect in unruled if (plot := _plot(reading, effect, None))]
    if rules:
        blocks.append(Block(lines=[_method(reading)]))
    brief = [_advice(reading, rule, effect) for rule, effect in ruled] + without
    if len(brief) > _MOST_BRIEF + 1:
        brief[_MOST_BRIEF:] = [f"And {len(brief) - _MOST_BRIEF} more, in the report."]
    return Section("targeting", "Who to treat", blocks, brief, folded=not any(rule.gain_lower > 0 for rule in rules))


def _advice(reading: Reading, rule: Rule, effect: Effect) -> str:
    rival = "everyone" if rule.gain_over_all <= rule.gain_over_none else "no one"
    gain = with_interval(rule.gain, rule.gain_lower, rule.gain_upper, effect.is_rate)
    opening = subject_with_terms(reading.subject(rule), rule.cost, bool(effect.direction_declared))
    who = f"where {rule.rule} ({rule.share:.0%} of units)"
    if rule.gain_lower > 0:
        return (
            f"{opening}, treat {who}. Averaged over all units, that gains {gain} over treating {rival}, "
            "the better of everyone and no one."
        )
    return (
        f"{opening}, the best rule found is to treat {who}. It is not shown to beat treating {rival}: "
        f"averaged over all units, it gains {gain}."
    )


def subject_with_terms(subject: str, cost: float, direction_declared: bool) -> str:
    """How a sentence opens, with what its gains take for granted."""
    at_cost = f", at a cost of {cost:g} for each treated unit" if cost else ""
    return f"For {subject}{at_cost}{'' if direction_declared else ', if higher is better'}"


def with_interval(gain: float, lower: float, upper: float, is_rate: bool) -> str:
    return f"{phrases.amount(gain, is_rate)} ({phrases.span(lower, upper, is_rate)})"


def _rule_block(reading: Reading, rule: Rule, effect: Effect) -> Block:
    lines = [_advice(reading, rule, effect)]
    if effect.lower_is_better:
        lines.append(f"A gain is a fall in {reading.name(rule.outcome)}.")
    if rule.share_left_out:
        lines.append(
            f"These figures leave out the {phrases.percent(rule.share_left_out, signed=False)} of units that have "
            "no outcome, or had no chance of one of the arms."
        )
    choices = (
        ("No one", 0.0, "0"),
        ("By the rule", rule.share, phrases.amount(rule.gain_over_none, effect.is_rate)),
        ("Everyone", 1.0, phrases.amount(rule.gain_over_none - rule.gain_over_all, effect.is_rate)),
    )
    grid = [{"Treat": who, "Share": f"{share:.0%}", "Gain over no one": gain} for who, share, gain in choices]
    return Block(reading.subject(rule), lines, grid, _plot(reading, effect, rule))


def _method(reading: Reading) -> str:
    return (
        "Each rule was chosen on some units and measured on others. It weighs one outcome, and one arm against the "
        f"control. Intervals are at {phrases.confidence(reading.run.alpha)}, with no correction for their number. "
        "The curve is for a finer ranking of the units by LightGBM, measured in the same way."
    )


def _plot(reading: Reading, effect: Effect, rule: Rule | None) -> Plot | None:
    points = matching(reading.rows(GainPoint), effect)
    if not points:
        return None
    draw = partial(_draw, points=points, rule=rule, is_rate=effect.is_rate)
    return Plot("gain", f"{reading.subject(effect)}: gain by the share treated", draw, 2.4)


def _draw(axes: "Axes", points: Sequence[GainPoint], rule: Rule | None, is_rate: bool) -> None:
    scale, shares = 100 if is_rate else 1, [100 * point.share for point in points]
    lower, gains, upper = scale * np.array([(point.gain_lower, point.gain, point.gain_upper) for point in points]).T
    axes.fill_between(shares, lower, upper, color=MUTED, alpha=0.3, linewidth=0)
    axes.plot(shares, gains, ".-", color=INK, label="by the ranking")
    axes.plot([0, 100], [0, gains[-1]], "--", color=MUTED, linewidth=1, label="at random")
    if rule is not None and not math.isnan(rule.gain_over_none):
        axes.plot(100 * rule.share, scale * rule.gain_over_none, "D", color=ACCENT, label="the rule")
    axes.set(xlabel="share treated, %", ylabel="gain over no one" + (", points" if is_rate else ""))
    axes.legend(frameon=False, fontsize=8)
