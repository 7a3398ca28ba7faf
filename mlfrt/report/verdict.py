"""The questions that a review answers, in plain words, and the claims that those words make."""

from dataclasses import replace

from mlfrt.records.review import Review
from mlfrt.report import phrases
from mlfrt.report.claims import Answer, Claim, Statement
from mlfrt.report.decision import decision_headline
from mlfrt.report.hypotheses import WORDS
from mlfrt.report.reading import Reading
from mlfrt.report.scores import scores
from mlfrt.report.segments import harmed_segments, segment_claims
from mlfrt.report.size import size_answer
from mlfrt.report.trust import Trust, trust_answer, trust_of

FAILED = "A health check failed: do not act on this review"
INTERFERENCE = {kind for words in WORDS for kind in words.interference}


def claims(review: Review) -> list[Claim]:
    """Everything that the words of a `review` assert about its outcomes, each once."""
    reading = Reading(review)
    answered = answers_of(reading)
    statements = [said for answer in answered for said in answer.statements] + beyond_the_average(reading, answered)
    made = [claim for said in statements for claim in said.claims] + segment_claims(reading)
    return list(dict.fromkeys(made))


def trust(review: Review) -> Trust:
    """What a `review` answers to "Can this experiment be trusted?". "unchecked": the sample ratio was not checked."""
    return trust_of(Reading(review))


def answers(review: Review) -> list[Answer]:
    return answers_of(Reading(review))


def answers_of(reading: Reading) -> list[Answer]:
    if reading.run.scope == "health" and scores(reading):
        return [trust_answer(reading), size_answer(reading)]
    if reading.run.scope == "health":
        why = "The experiment is still running. Testing it again and again would make false findings likely."
        if reading.settings.get("looks"):
            why = "The experiment is still running, and has had no look."
        return [trust_answer(reading), Answer(WORDS[0].question, "Not looked at yet.", "neutral", [Statement(why)])]
    concluded = [words.answer(reading) for words in WORDS]
    anything, *others = _allowing_for_interference([answer for answer in concluded if answer is not None])
    return [trust_answer(reading), anything, size_answer(reading), *others]


def _allowing_for_interference(concluded: list[Answer]) -> list[Answer]:
    if not any(claim.kind in INTERFERENCE for answer in concluded for claim in answer.claims):
        return concluded
    caveat = Statement("This test assumes that one unit's arm does not reach another, and it does: read it with care.")
    fragile = {words.question for words in WORDS if words.assumes_no_interference}
    return [
        replace(answer, statements=[*answer.statements, caveat])
        if answer.question in fragile and answer.claims
        else answer
        for answer in concluded
    ]


def beyond_the_average(reading: Reading, answered: list[Answer]) -> list[Statement]:
    """What stands directly under the decision. Goals and guardrails come first."""
    rows, by_question = scores(reading), {answer.question: answer for answer in answered}
    statements = harmed_segments(reading)
    for words in WORDS:
        if words.question in by_question:
            statements += words.beyond_the_average(reading, by_question[words.question], rows)
    deciding = {row.outcome for row in rows if row.role != "secondary"}
    return sorted(statements, key=lambda said: said.claims[0].outcome not in deciding)


def headline(review: Review) -> str:
    reading = Reading(review)
    if trust_of(reading) == "no":
        return FAILED
    if decided := decision_headline(reading):
        return decided
    if reading.run.scope == "health":
        return "Still running: health checks only"
    made = [claim for answer in answers_of(reading) for claim in answer.claims]
    findings = []
    for words in WORDS:
        for kind, phrase in words.headlines.items():
            if outcomes := [reading.name(claim.outcome) for claim in made if claim.kind == kind]:
                findings.append(f"{phrase} {phrases.listing(outcomes)}")
    if findings:
        return "Evidence of " + "; ".join(findings)
    if made:
        return f"Evidence of a change in {phrases.listing(reading.name(claim.outcome) for claim in made)}"
    if results := reading.results(WORDS[0].test):
        return "Too small a design to test" if all(map(reading.too_small, results)) else "No evidence of an effect"
    if any(reading.results(words.test) for words in WORDS):
        return "No evidence in the outcome tests that ran"
    return "No outcome was tested"
