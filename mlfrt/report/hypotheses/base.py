"""What the report needs to know of a hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from mlfrt.records.decisions import Score
from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report.claims import Answer, Statement
from mlfrt.report.plots import Plot
from mlfrt.report.reading import Reading
from mlfrt.report.section import Section


class Words(ABC):
    test: ClassVar[str]  # the name in its Result rows, and the topic of its notes
    question: ClassVar[str]
    headlines: ClassVar[Mapping[str, str]]  # by kind of claim: what stands between "Evidence of" and the outcomes
    # Why it has no result, where no note says. None keeps it out of the verdict of an experiment that it does not fit.
    needs: ClassVar[str | None] = None
    # The kinds of claim which mean that a launch will differ from the test.
    interference: ClassVar[tuple[str, ...]] = ()
    assumes_no_interference: ClassVar[bool] = False

    @abstractmethod
    def conclude(self, reading: Reading, results: list[Result]) -> Answer:
        """The answer, from at least one result. The strongest evidence comes first."""

    def answer(self, reading: Reading) -> Answer | None:
        refusals = [Statement(note.message) for note in reading.notes("not_tested", self.test)]
        if results := reading.results(self.test):
            answer = self.conclude(reading, results)
            return replace(answer, statements=answer.statements + refusals)
        if not refusals and self.needs is None:
            return None
        untestable = [Statement(note.message) for note in reading.notes("not_tested", "outcome")]
        unsuited = [Statement(note.message, routine=True) for note in reading.notes("info", self.test)]
        reasons = refusals or untestable or unsuited or [Statement(str(self.needs), routine=True)]
        return Answer(self.question, "Not tested.", "neutral", reasons)

    def beyond_the_average(self, reading: Reading, answer: Answer, scores: Sequence[Score]) -> list[Statement]:
        """What someone who acts on the `scores` alone would miss, given this hypothesis's `answer`."""
        return [said for said in answer.statements if any(claim.kind in self.interference for claim in said.claims)]

    def plots(
        self, result: Result, curve: Sequence[CurvePoint], exposures: Sequence[Exposure], alpha: float
    ) -> Iterator[Plot]:
        """Those of one result, besides its null distribution."""
        return iter(())

    def section(self, reading: Reading) -> Section | None:
        return None
