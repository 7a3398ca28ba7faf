"""Can this experiment be trusted?"""

from typing import Literal

from mlfrt.records.notes import Check
from mlfrt.report.claims import Answer, Statement
from mlfrt.report.hypotheses import balance
from mlfrt.report.reading import Reading

Trust = Literal["yes", "unchecked", "with_care", "no"]

QUESTION = "Can this experiment be trusted?"
_SAMPLE_RATIO = "sample_ratio"


def cautions(reading: Reading) -> list[str]:
    return reading.checks("warning") + [note.message for note in reading.notes("warning")]


def trust_of(reading: Reading) -> Trust:
    if reading.checks("failed"):
        return "no"
    if cautions(reading):
        return "with_care"
    passed = {check.check for check in reading.rows(Check) if check.status == "passed"}
    return "yes" if _SAMPLE_RATIO in passed else "unchecked"


def trust_answer(reading: Reading) -> Answer:
    trust = trust_of(reading)
    troubles = [Statement(message) for message in reading.checks("failed") + cautions(reading)]
    left_out = [Statement(note.message) for note in reading.notes("left_out")]
    if trust == "no":
        return Answer(QUESTION, "No. A health check failed.", "bad", troubles + left_out)
    if trust == "with_care":
        return Answer(QUESTION, "With care.", "caution", troubles + left_out)

    main = [check for check in reading.rows(Check) if check.check in (_SAMPLE_RATIO, balance.TEST)]
    statements = [Statement(check.message, routine=check.status == "passed") for check in main] + left_out
    if trust == "unchecked":
        return Answer(QUESTION, "Nothing failed, but the sample ratio was not checked.", "neutral", statements)
    if any(check.status == "skipped" for check in main):
        return Answer(QUESTION, "Yes, on the checks that could be made.", "good", statements)
    return Answer(QUESTION, "Yes. Every health check passed.", "good", statements)
