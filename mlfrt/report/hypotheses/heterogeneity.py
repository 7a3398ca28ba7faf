"""Does it differ by who?"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import permutations
from statistics import NormalDist
from typing import TYPE_CHECKING, ClassVar

from mlfrt.records.decisions import Score
from mlfrt.records.effects import Driver, Effect, Subgroup
from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report import grids, phrases
from mlfrt.report.claims import Answer, Claim, Statement
from mlfrt.report.hypotheses.base import Words
from mlfrt.report.plots import ACCENT, INK, Plot, height_of, intervals
from mlfrt.report.reading import Reading, Subject, matching
from mlfrt.report.section import Block, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRIVERS = 3


class HeterogeneityWords(Words):
    test = "heterogeneity"
    question = "Does it differ by who?"
    headlines: ClassVar = {"varies": "a varying effect on"}
    needs = "That needs covariates and the heterogeneity test."
    assumes_no_interference = True

    def conclude(self, reading: Reading, results: list[Result]) -> Answer:
        found = [row for row in results if reading.rejects(row)]
        if not found:
            text = f"No differences were found (smallest {phrases.evidence(results[0])}). Small ones may still exist."
            return Answer(self.question, "No evidence that it does.", "neutral", [Statement(text, routine=True)])
        statements = [_varies(reading, row) for row in found if not _one_lift_fits(reading, row)]
        in_proportion = [_one_lift(reading, row) for row in found if _one_lift_fits(reading, row)]
        if statements:
            return Answer(self.question, "Yes.", "found", statements + in_proportion)
        return Answer(self.question, "One relative lift fits everyone.", "neutral", in_proportion)

    def beyond_the_average(self, reading: Reading, answer: Answer, scores: Sequence[Score]) -> list[Statement]:
        varying = [claim for claim in answer.claims if claim.kind == "varies"]
        hidden = [_hidden(reading, score) for score in scores if matching(varying, score)]
        return [statement for statement in hidden if statement is not None]

    def plots(
        self, result: Result, curve: Sequence[CurvePoint], exposures: Sequence[Exposure], alpha: float
    ) -> Iterator[Plot]:
        if curve:
            title = f"Could {phrases.arm(result.arm)} on {result.outcome} be constant?"
            yield Plot("curve", title, partial(_draw_curve, points=curve, alpha=alpha))

    def section(self, reading: Reading) -> Section | None:
        """Splits of an effect that is not shown to differ are probably noise, and stay in the store."""
        found = [row for row in reading.results(self.test) if reading.rejects(row)]
        effects = [effect for row in found for effect in matching(reading.effects, row)]
        blocks = [_block(reading, effect) for effect in effects if _subgroups(reading, effect)]
        if not blocks:
            return None
        caveat = "Subgroups were found on some units and estimated on the others. Confirm them in a new experiment."
        return Section("who", "Who is affected (exploratory)", [Block(lines=[caveat]), *blocks])


def varies_with_covariates(reading: Reading, subject: Subject) -> bool:
    """A classical statistic, which has no CV gain, also rejects for a spread that no covariate explains."""
    results = matching(reading.results(HeterogeneityWords.test), subject)
    return any(reading.rejects(row) and not math.isnan(row.cv_gain) for row in results)


def _one_lift_fits(reading: Reading, result: Result) -> bool:
    return result.pvalue_relative > reading.run.alpha


def _one_lift(reading: Reading, result: Result) -> Statement:
    effect = reading.effect(result)
    size = "" if effect is None or math.isnan(effect.relative_lift) else f" of {phrases.percent(effect.relative_lift)}"
    text = (
        f"For {reading.subject(result)}, one relative lift{size} for everyone fits the data "
        f"(p = {phrases.pvalue(result.pvalue_relative)}); one absolute amount does not ({phrases.evidence(result)})."
    )
    return Statement(text, (Claim("one_relative_lift", result.outcome, result.arm),))


def _varies(reading: Reading, result: Result) -> Statement:
    text = f"The effect of {reading.subject(result)} varies ({phrases.evidence(result)})."
    varies, effect = Claim("varies", result.outcome, result.arm), reading.effect(result)
    if effect is None or len(_subgroups(reading, result)) < 2:
        return Statement(text, (varies,))
    pair = _differing(reading, result)
    if pair is None:
        return Statement(f"{text} No simple subgroup explains it.", (varies,))
    high, low = pair
    text += (
        f" Exploratory, and estimated on {_part(high)} of the data: "
        f"it is {_size(high, effect.is_rate)} where {high.rule}, against {_size(low, effect.is_rate)} where {low.rule}."
    )
    return Statement(text, (varies, Claim("subgroups_differ", result.outcome, result.arm, (high.rule, low.rule))))


def _subgroups(reading: Reading, subject: Subject) -> list[Subgroup]:
    return [group for group in matching(reading.rows(Subgroup), subject) if not math.isnan(group.estimate)]


def _stretch(alpha: float, n_comparisons: int) -> float:
    """How much wider Bonferroni's correction makes an interval of level 1 - alpha."""
    return NormalDist().inv_cdf(alpha / 2 / n_comparisons) / NormalDist().inv_cdf(alpha / 2)


def _differing(reading: Reading, subject: Subject) -> tuple[Subgroup, Subgroup] | None:
    """
    The two subgroups furthest apart, the higher effect first, of those that differ absolutely and, where their
    lifts are known, relatively too. Two independent estimates differ if their gap exceeds the root of the summed
    squares of the intervals' facing arms (Newcombe's square-and-add rule).
    """
    groups = _subgroups(reading, subject)
    stretch = _stretch(reading.run.alpha, max(math.comb(len(groups), 2), 1))
    pairs = []
    for high, low in permutations(groups, 2):
        noise = math.hypot(high.estimate - high.ci_lower, low.ci_upper - low.estimate)
        absolutely = high.estimate - low.estimate > stretch * noise
        lift_noise = math.hypot(high.relative_lift - high.lift_lower, low.lift_upper - low.relative_lift)
        relatively = math.isnan(lift_noise) or high.relative_lift - low.relative_lift > stretch * lift_noise
        if absolutely and relatively:
            pairs.append((high, low))
    return max(pairs, key=lambda pair: pair[0].estimate - pair[1].estimate, default=None)


def _moved(reading: Reading, subject: Subject) -> list[Subgroup]:
    """The subgroups whose own effect is shown not to be zero, allowing for their number."""
    groups, moved = _subgroups(reading, subject), []
    for group in groups:
        towards_zero = group.estimate - group.ci_lower if group.estimate > 0 else group.ci_upper - group.estimate
        if abs(group.estimate) > _stretch(reading.run.alpha, len(groups)) * towards_zero:
            moved.append(group)
    return moved


def _hidden(reading: Reading, score: Score) -> Statement | None:
    """What the average of an effect that varies leaves out: a group that is harmed, or the effect itself."""
    moved, subject = _moved(reading, score), reading.subject(score)
    harmed = [group for group in moved if score.lower_is_better == (group.estimate > 0)]
    if harmed and not score.worse:
        opening, named = f"The overall effect of {subject} hides a group that is harmed", harmed
    elif score.direction == "unclear":
        opening, named = f"The overall effect of {subject} is not clear of zero, but it hides one that varies", moved
    else:
        return None
    claims = [Claim("varies", score.outcome, score.arm)]
    if not named:
        return Statement(f"{opening}.", tuple(claims))
    for group in named:
        kind = "subgroup_higher" if group.estimate > 0 else "subgroup_lower"
        claims.append(Claim(kind, score.outcome, score.arm, (group.rule,)))
    sizes = "; ".join(f"{_size(group, score.is_rate)} where {group.rule}" for group in named)
    return Statement(f"{opening}: {sizes}. That is exploratory, and uses {_part(named[0])} of the data.", tuple(claims))


def _part(group: Subgroup) -> str:
    return phrases.part(0.5 if math.isnan(group.estimated_on) else group.estimated_on)  # format 1 always halved


def _size(group: Subgroup, is_rate: bool) -> str:
    relative = "" if math.isnan(group.relative_lift) else f" ({phrases.percent(group.relative_lift)})"
    return phrases.amount(group.estimate, is_rate) + relative


def _block(reading: Reading, effect: Effect) -> Block:
    groups = _subgroups(reading, effect)
    drivers = sorted(matching(reading.rows(Driver), effect), key=lambda row: -row.importance)[:_MOST_DRIVERS]
    named = ", ".join(f"{row.covariate} ({row.importance:.0%})" for row in drivers)
    lines = [f"These figures use {_part(groups[0])} of the data. The covariates that best split the effect: {named}."]
    if any(_one_lift_fits(reading, row) for row in matching(reading.results(HeterogeneityWords.test), effect)):
        lines.append("One relative lift fits everyone, so these may differ only because their levels do.")
    grid = [
        {
            "Subgroup": group.rule,
            "Share": f"{group.share:.0%}",
            "Effect": phrases.amount(group.estimate, effect.is_rate),
            "Interval": phrases.span(group.ci_lower, group.ci_upper, effect.is_rate),
            "Relative lift": phrases.lift(group.relative_lift, group.lift_lower, group.lift_upper),
        }
        for group in groups
    ]
    draw = partial(intervals, rows=groups, labels=[group.rule for group in groups], is_rate=effect.is_rate)
    plot = Plot("subgroups", f"{reading.subject(effect)}, by subgroup", draw, height_of(2 * len(groups)))
    return Block(reading.subject(effect), lines, grids.without_empty_columns(grid), plot)


def _draw_curve(axes: "Axes", points: Sequence[CurvePoint], alpha: float) -> None:
    axes.plot([point.tau0 for point in points], [point.pvalue for point in points], ".-", color=INK)
    axes.axhline(alpha, color=ACCENT, linewidth=1, linestyle="--")
    axes.set(xlabel="constant effect τ₀", ylabel="p-value", ylim=(0, None))
    axes.locator_params(axis="x", nbins=4)
