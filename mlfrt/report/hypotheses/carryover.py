"""Does one period's treatment reach the next?"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report import phrases
from mlfrt.report.claims import Answer, Claim, Statement
from mlfrt.report.hypotheses.base import Words
from mlfrt.report.plots import Plot, means_by_exposure
from mlfrt.report.reading import Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CarryoverWords(Words):
    test = "carryover"
    question = "Does one period's treatment reach the next?"
    headlines: ClassVar = {"carries_over": "carryover on"}
    interference = ("carries_over",)

    def conclude(self, reading: Reading, results: list[Result]) -> Answer:
        statements = [_statement(reading, row) for row in results]
        if reading.rejects(results[0]):
            return Answer(self.question, "Yes.", "caution", statements)
        return Answer(self.question, "No evidence that it does.", "neutral", statements)

    def plots(
        self, result: Result, curve: Sequence[CurvePoint], exposures: Sequence[Exposure], alpha: float
    ) -> Iterator[Plot]:
        if exposures:
            title = f"{result.outcome}, by whether the period before had {phrases.arm(result.arm)}"
            yield Plot("exposure", title, partial(_draw, rows=exposures))


def _statement(reading: Reading, result: Result) -> Statement:
    depends = (
        f"{reading.name(result.outcome)} depends on whether the period before had {phrases.arm(result.arm)} "
        f"({phrases.evidence(result)})"
    )
    if not reading.rejects(result):
        return Statement(f"No evidence that {depends}.", routine=True)
    text = (
        f"{depends}, so leaving it on may differ from the estimate. "
        "Use longer periods, or leave out the start of each, to measure its whole effect."
    )
    return Statement(text, (Claim("carries_over", result.outcome, result.arm),))


def _draw(axes: "Axes", rows: Sequence[Exposure]) -> None:
    means_by_exposure(axes, rows, "the period before")
    axes.set_xticks([0, 1], ["control", "treated"])
    axes.set_xlim(-0.5, 1.5)
