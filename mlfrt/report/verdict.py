"""The five questions, answered in plain words."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from mlfrt.records.review import Review
from mlfrt.report import phrases

Tone = Literal["good", "found", "neutral", "caution", "bad"]


@dataclass(frozen=True)
class Answer:
    question: str
    answer: str
    tone: Tone
    details: list[str]


def answers(review: Review) -> list[Answer]:
    if review.run["scope"] == "health":
        why = "The experiment is still running. Testing it again and again would make false findings likely."
        return [_trust(review), Answer("Did it do anything?", "Not looked at yet.", "neutral", [why])]
    return [_trust(review), _any_effect(review), _size(review), _variation(review), _spillover(review)]


def failures(review: Review) -> list[str]:
    return list(review.validation.loc[review.validation["status"] == "failed", "message"])


def headline(review: Review) -> str:
    if failures(review):
        return "A health check failed: do not act on this review"
    if review.run["scope"] == "health":
        return "Still running: health checks only"
    findings = [
        f"{finding} {', '.join(dict.fromkeys(found['outcome']))}"
        for test, finding in (
            ("global", "an effect on"),
            ("heterogeneity", "a varying effect on"),
            ("spillover", "spillover on"),
        )
        if len(found := significant(review, test))
    ]
    if findings:
        return "Evidence of " + "; ".join(findings)
    tested = set(review.results["test"])
    if "global" in tested:
        return "No evidence of an effect"
    return (
        "No evidence in the outcome tests that ran"
        if tested & {"heterogeneity", "spillover"}
        else "No outcome was tested"
    )


def rows_of(review: Review, test: str) -> pd.DataFrame:
    return review.results[review.results["test"] == test]


def significant(review: Review, test: str) -> pd.DataFrame:
    rows = rows_of(review, test)
    return rows[rows["pvalue_adjusted"] <= review.run["alpha"]]


def matching(table: pd.DataFrame, row: Any) -> pd.DataFrame:
    return table[(table["outcome"] == row.outcome) & (table["arm"] == row.arm)]


def _p(row: Any) -> str:
    corrected = " after correction" if row.pvalue_adjusted > row.pvalue else ""
    return f"p = {phrases.pvalue(row.pvalue_adjusted)}{corrected}"


def _untested(review: Review, question: str, test: str, otherwise: str) -> Answer:
    notes = review.notes[(review.notes["kind"] == "not_tested") & review.notes["topic"].isin([test, "outcome"])]
    return Answer(question, "Not tested.", "neutral", list(notes["message"]) or [otherwise])


def _trust(review: Review) -> Answer:
    question, checks, notes = "Can this experiment be trusted?", review.validation, review.notes
    cautions = [
        *checks.loc[checks["status"] == "warning", "message"],
        *notes.loc[notes["kind"] == "warning", "message"],
    ]
    left_out = list(notes.loc[notes["kind"] == "left_out", "message"])
    if failed := failures(review):
        return Answer(question, "No. A health check failed.", "bad", failed + cautions + left_out)
    if cautions:
        return Answer(question, "With care.", "caution", cautions + left_out)
    main = checks[checks["check"].isin(["sample_ratio", "balance"])]
    answer = (
        "Yes, on the checks that could be made."
        if (main["status"] == "skipped").any()
        else "Yes. Every health check passed."
    )
    return Answer(question, answer, "good", [*main["message"], *left_out])


def _effect_line(row: Any, effect: Any, alpha: float) -> str:
    claim = f"{phrases.arm(row)} changed {row.outcome} ({_p(row)})."
    if row.pvalue_adjusted <= alpha:
        if effect.mean_difference_pvalue > alpha and pd.notna(row.cv_gain):
            plain = phrases.pvalue(effect.mean_difference_pvalue)
            return f"{claim} The ML test found this; a plain comparison of means missed it (p = {plain})."
        return claim
    if pd.isna(effect.ci_lower):
        return f"No evidence that {claim}"
    ruled_out = f"outside {phrases.span(effect.ci_lower, effect.ci_upper, effect)}"
    if not effect.ci_lower <= 0 <= effect.ci_upper:
        ruled_out = f"beyond {phrases.amount(max(effect.ci_lower, effect.ci_upper, key=abs), effect)}"
    return f"No evidence that {claim} The interval rules out an average effect {ruled_out}."


def _any_effect(review: Review) -> Answer:
    question, alpha = "Did it do anything?", review.run["alpha"]
    if (rows := rows_of(review, "global")).empty:
        return _untested(review, question, "global", "The global test was not asked for.")
    rows = rows.sort_values("pvalue_adjusted", kind="stable")  # findings first
    details = [_effect_line(row, next(matching(review.effects, row).itertuples()), alpha) for row in rows.itertuples()]
    if found := len(significant(review, "global")):
        return Answer(
            question, "Yes." if found == len(rows) else f"Yes, in {found} of {len(rows)} comparisons.", "found", details
        )
    return Answer(question, "No evidence that it did. That is not proof that it did nothing.", "neutral", details)


def direction(review: Review, effect: Any) -> Literal["better", "worse", "unclear"]:
    """Clear only if the interval excludes zero and the corrected test, where it ran, agrees."""
    tests = matching(rows_of(review, "global"), effect)
    if (tests["pvalue_adjusted"] > review.run["alpha"]).any() or not (effect.ci_lower > 0 or effect.ci_upper < 0):
        return "unclear"
    return "better" if (effect.estimate > 0) != effect.lower_is_better else "worse"


def _size(review: Review) -> Answer:
    question, details, directions = "How much, and in which direction?", [], []
    for effect in review.effects.itertuples():
        directions.append(way := direction(review, effect))
        relative = "" if pd.isna(effect.relative_lift) else f", or {effect.relative_lift:+.1%}"
        interval = (
            f"{100 * (1 - review.run['alpha']):g}% interval {phrases.span(effect.ci_lower, effect.ci_upper, effect)}"
        )
        ending = f"That is {way}."
        if way == "unclear":
            suggestive = effect.ci_lower > 0 or effect.ci_upper < 0
            ending = "The corrected test does not confirm it." if suggestive else "The direction is unclear."
        details.append(
            f"{phrases.subject(effect)}: {phrases.amount(effect.estimate, effect)}{relative} ({interval}). {ending}"
        )
    details = [line for _, line in sorted(zip(directions, details, strict=True), key=lambda pair: pair[0] == "unclear")]
    if not directions:
        return _untested(review, question, "estimate", "There is nothing to estimate.")
    if set(directions) == {"unclear"}:
        return Answer(question, "No clear change in the average.", "neutral", details)
    counts = [(way, directions.count(way)) for way in ("better", "worse", "unclear") if way in directions]
    answer = counts[0][0] if len(counts) == 1 else ", ".join(f"{way} in {count}" for way, count in counts)
    return Answer(question, f"{answer.capitalize()}.", "caution" if "worse" in directions else "good", details)


def _variation(review: Review) -> Answer:
    question = "Does it differ by who?"
    if (rows := rows_of(review, "heterogeneity")).empty:
        return _untested(review, question, "heterogeneity", "That needs covariates and the heterogeneity test.")
    if (found := significant(review, "heterogeneity")).empty:
        least = rows.loc[rows["pvalue"].idxmin()]
        detail = f"One effect for everyone fits the data (smallest {_p(least)}). Small differences may still exist."
        return Answer(question, "No evidence that it does.", "neutral", [detail])
    details = [
        f"The effect of {phrases.subject(row)} varies ({_p(row)}).{_who(review, row)}" for row in found.itertuples()
    ]
    if len(significant(review, "spillover")):
        details.append("This test assumes that nothing spills over, and something does: read it with care.")
    return Answer(question, "Yes.", "found", details)


def _who(review: Review, row: Any) -> str:
    groups = matching(review.subgroups, row).dropna(subset="estimate")
    if len(groups) < 2:
        return ""
    effect = next(matching(review.effects, row).itertuples())
    low, high = (groups.loc[place] for place in (groups["estimate"].idxmin(), groups["estimate"].idxmax()))
    weak, strong = sorted((low, high), key=lambda group: abs(group.estimate))
    most, least = (f"where {group.rule} ({phrases.amount(group.estimate, effect)})" for group in (strong, weak))
    if not high.estimate - low.estimate > 2 * (high.standard_error**2 + low.standard_error**2) ** 0.5:
        return " No simple subgroup explains it."
    if low.ci_upper < 0 < high.ci_lower:
        return f" Exploratory: it goes one way {most} and the other way {least}."
    extent = "works mainly" if abs(weak.estimate) < abs(strong.estimate) / 2 else "is stronger"
    return f" Exploratory: it {extent} {most}, and less {least}."


def _spillover(review: Review) -> Answer:
    question, alpha = "Does it leak?", review.run["alpha"]
    if (rows := rows_of(review, "spillover")).empty:
        return _untested(review, question, "spillover", "That needs a network and the spillover test.")
    details = [
        f"{row.outcome} depends on whether a unit's neighbours got {phrases.arm(row)} ({_p(row)}), "
        "so a full launch may differ from the estimate."
        if row.pvalue_adjusted <= alpha
        else f"No evidence that {row.outcome} depends on whether neighbours got {phrases.arm(row)} ({_p(row)})."
        for row in rows.itertuples()
    ]
    if len(significant(review, "spillover")):
        return Answer(question, "Yes.", "caution", details)
    return Answer(question, "No evidence that it does.", "neutral", details)
