"""Did it do anything?"""

import math
from collections.abc import Sequence
from typing import ClassVar

from mlfrt.records.decisions import Score
from mlfrt.records.effects import Effect
from mlfrt.records.tests import Result
from mlfrt.report import phrases
from mlfrt.report.claims import Answer, Claim, Statement
from mlfrt.report.hypotheses import balance
from mlfrt.report.hypotheses.base import Words
from mlfrt.report.hypotheses.heterogeneity import varies_with_covariates
from mlfrt.report.reading import Reading, matching


class NoEffectWords(Words):
    test = "global"
    question = "Did it do anything?"
    headlines: ClassVar = {"changed": "an effect on", "spread": "a changed spread of"}
    needs = "The global test was not asked for."

    def conclude(self, reading: Reading, results: list[Result]) -> Answer:
        statements = [_found(reading, row) if reading.rejects(row) else _not_found(reading, row) for row in results]
        statements += _bundles(results)
        statements += [Statement(note.message) for note in reading.notes("not_tested", "outcome")]
        found = sum(reading.rejects(row) for row in results)
        if found:
            answer = "Yes." if found == len(results) else f"Yes, in {found} of {len(results)} comparisons."
            return Answer(self.question, answer, "found", statements)
        if any(_decided(reading, row) for row in results):
            return Answer(self.question, "Only the scorecard's comparison shows it.", "found", statements)
        if all(reading.too_small(row) for row in results):
            return Answer(self.question, "This design is too small to tell.", "caution", statements)
        answer = "No evidence that it did. That is not proof that it did nothing."
        return Answer(self.question, answer, "neutral", statements)

    def beyond_the_average(self, reading: Reading, answer: Answer, scores: Sequence[Score]) -> list[Statement]:
        return [said for said in answer.statements if any(claim.kind == "spread" for claim in said.claims)]


def doubts(reading: Reading, effect: Effect) -> bool:
    """Whether the test ran, and did not reject."""
    return any(not reading.rejects(row) for row in matching(reading.results(NoEffectWords.test), effect))


def _changed(reading: Reading, result: Result) -> str:
    return f"{phrases.arm(result.arm)} changed {reading.name(result.outcome)} ({phrases.evidence(result)})"


def _found(reading: Reading, result: Result) -> Statement:
    text, changed = f"{_changed(reading, result)}.", Claim("changed", result.outcome, result.arm)
    effect = reading.effect(result)
    if effect is None or not effect.mean_difference_pvalue > reading.run.alpha:
        return Statement(text, (changed,))

    plain = f"(p = {phrases.pvalue(effect.mean_difference_pvalue)})"
    measure = reading.measure(result.outcome)
    # An effect that varies with the covariates also widens the outcome, and is then the better explanation.
    explained = _excludes_zero(effect) or varies_with_covariates(reading, result)
    if not explained and (effect.spread_lower > 1 or effect.spread_upper < 1):
        ratio = (
            f"{effect.spread_ratio:.2f} times the control's ({effect.spread_lower:.2f} to {effect.spread_upper:.2f})"
        )
        text += f" The spread changed, and the {measure} may not have: the standard deviation is {ratio}."
        return Statement(text, (changed, Claim("spread", result.outcome, result.arm)))
    spread_ruled_out = effect.is_rate or not math.isnan(effect.spread_ratio)
    if _learned(reading, result) and measure == "average" and (explained or spread_ruled_out):
        text += f" The ML test found this; a plain comparison of means missed it {plain}."
    elif not explained:
        text += f" A plain comparison does not show it {plain}, so the {measure} itself may not have changed."
    return Statement(text, (changed,))


def _learned(reading: Reading, result: Result) -> bool:
    """Whether a learner ran, with covariates to learn from. Those built from history are not in the settings."""
    has_covariates = bool(reading.settings.get("covariates") or reading.results(balance.TEST))
    return has_covariates and not math.isnan(result.cv_gain)


def _excludes_zero(effect: Effect | Score) -> bool:
    return effect.ci_lower > 0 or effect.ci_upper < 0


def _decided(reading: Reading, result: Result) -> bool:
    """Goals and guardrails are judged on their signed estimates, whatever this test says."""
    return any(score.shown for score in matching(reading.rows(Score), result))


def _not_found(reading: Reading, result: Result) -> Statement:
    # The scorecard's interval, where there is one, so that the two agree.
    estimates: list[Effect | Score] = [*matching(reading.rows(Score), result), *matching(reading.effects, result)]
    changed, effect = _changed(reading, result), next(iter(estimates), None)
    measure = reading.measure(result.outcome)
    if reading.too_small(result):
        return Statement(f"The design has too few assignments for this test to show whether {changed}.")
    if _decided(reading, result):
        return Statement(f"The test for any effect does not show that {changed}, but the change in its {measure} does.")
    if effect is None or math.isnan(effect.ci_lower):
        return Statement(f"No evidence that {changed}.", routine=True)
    interval = phrases.span(effect.ci_lower, effect.ci_upper, effect.is_rate)
    if _excludes_zero(effect):
        return Statement(f"The test does not confirm that {changed}, though the estimate suggests it ({interval}).")
    ruled_out = "an average effect" if measure == "average" else f"a change in the {measure}"
    text = f"No evidence that {changed}. The interval rules out {ruled_out} outside {interval}."
    return Statement(text, routine=True)


def _bundles(results: list[Result]) -> list[Statement]:
    counts = [row.n_bundles for row in results if row.n_bundles is not None]
    if not counts:
        return []
    text = f"To save time, up to {max(counts):,} bundles of units were redrawn in place of single units."
    return [Statement(f"{text} The tests stay exact.", routine=True)]
