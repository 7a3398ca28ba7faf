"""How much, and in which direction?"""

import math
from collections import Counter

from mlfrt.records.decisions import Change, Score
from mlfrt.report import phrases
from mlfrt.report.claims import Answer, Claim, Statement, Tone
from mlfrt.report.reading import Reading
from mlfrt.report.scores import scores

QUESTION = "How much, and in which direction?"
_WORTH_SAYING = 0.02  # the share of variance removed; less is within the noise of that figure


def word(change: Change) -> str:
    """Better and worse need a declared direction."""
    if change.better:
        return "better"
    if change.worse:
        return "worse"
    return "not confirmed" if change.direction == "unconfirmed" else change.direction


def size_answer(reading: Reading) -> Answer:
    rows = sorted(scores(reading), key=lambda score: (not score.shown, score.direction == "unclear"))
    refusals = [Statement(note.message) for note in reading.notes("not_tested", "estimate")]
    if not rows:
        return Answer(QUESTION, "Not estimated.", "neutral", refusals or [Statement("There is nothing to estimate.")])
    statements = [_statement(reading, score) for score in rows] + refusals + _savings(reading)
    counts = Counter(word(score) for score in rows)
    if set(counts) == {"unclear"}:
        measures = phrases.listing(reading.measure(score.outcome) for score in rows)
        return Answer(QUESTION, f"No clear change in the {measures}.", "neutral", statements)
    answer = word(rows[0]) if len(counts) == 1 else ", ".join(f"{way} in {count}" for way, count in counts.items())
    return Answer(QUESTION, f"{answer.capitalize()}.", _tone(rows), statements)


def _tone(rows: list[Score]) -> Tone:
    if any(score.worse for score in rows):
        return "caution"
    if any(score.better for score in rows):
        return "good"
    return "found" if any(score.shown for score in rows) else "neutral"


def _statement(reading: Reading, score: Score) -> Statement:
    relative = "" if math.isnan(score.relative_lift) else f", or {phrases.percent(score.relative_lift)}"
    level = phrases.confidence(score.lower_tail + score.upper_tail)
    interval = f"{level} interval {phrases.span(score.ci_lower, score.ci_upper, score.is_rate)}"
    text = f"{reading.subject(score)}: {phrases.amount(score.estimate, score.is_rate)}{relative} ({interval})."
    if score.shown:
        return Statement(f"{text} That is {word(score)}.", (Claim(score.direction, score.outcome, score.arm),))
    if score.direction == "unclear":
        return Statement(f"{text} The direction is unclear.", routine=True)
    if reading.too_small(score):
        return Statement(f"{text} The design is too small for the exact test to confirm it.")
    return Statement(f"{text} The corrected test does not confirm it.")


def _savings(reading: Reading) -> list[Statement]:
    """Removing a share r of the variance is worth 1 / (1 - r) times the units."""
    statements = []
    for effect in reading.effects:
        removed = effect.variance_removed
        if not _WORTH_SAYING <= removed < 1:
            continue
        more = (effect.n_treated + effect.n_control) * removed / (1 - removed)
        text = (
            f"For {reading.subject(effect)}, the covariates removed {phrases.percent(removed, signed=False)} of the "
            f"variance. That is worth about {float(f'{more:.2g}'):,.0f} more units."
        )
        statements.append(Statement(text, routine=True))
    return statements
