"""Does it leak?"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report import phrases
from mlfrt.report.claims import Answer, Claim, Statement
from mlfrt.report.hypotheses.base import Words
from mlfrt.report.plots import Plot, means_by_exposure
from mlfrt.report.reading import Reading


class SpilloverWords(Words):
    test = "spillover"
    question = "Does it leak?"
    headlines: ClassVar = {"spills_over": "spillover on"}
    needs = "That needs a network and the spillover test."
    interference = ("spills_over",)

    def conclude(self, reading: Reading, results: list[Result]) -> Answer:
        statements = [_statement(reading, row) for row in results]
        if reading.rejects(results[0]):
            return Answer(self.question, "Yes.", "caution", statements)
        return Answer(self.question, "No evidence that it does.", "neutral", statements)

    def plots(
        self, result: Result, curve: Sequence[CurvePoint], exposures: Sequence[Exposure], alpha: float
    ) -> Iterator[Plot]:
        if exposures:
            title = f"{result.outcome} of focal units, by exposure to {phrases.arm(result.arm)}"
            draw = partial(means_by_exposure, rows=exposures, label="exposure to treated neighbours")
            yield Plot("exposure", title, draw)


def _statement(reading: Reading, result: Result) -> Statement:
    depends = (
        f"{reading.name(result.outcome)} depends on whether a unit's neighbours got {phrases.arm(result.arm)} "
        f"({phrases.evidence(result)})"
    )
    if not reading.rejects(result):
        return Statement(f"No evidence that {depends}.", routine=True)
    text = f"{depends}, so a full launch may differ from the estimate."
    return Statement(text, (Claim("spills_over", result.outcome, result.arm),))
