"""What every display opens with: the decision, what the average hides, health, and the scorecard."""

from dataclasses import dataclass
from typing import Self

from mlfrt.report.claims import Answer
from mlfrt.report.decision import Advice, advice, why_no_decision
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import Scorecard, scorecard
from mlfrt.report.verdict import answers_of, beyond_the_average

_MOST_BEYOND = 3  # more would push the scorecard off the first screen


@dataclass(frozen=True)
class Opening:
    title: str
    advice: list[Advice]
    undecided: str  # why there is no advice
    beyond: list[str]
    answers: list[Answer]  # health first
    card: Scorecard

    @classmethod
    def of(cls, reading: Reading) -> Self:
        answers = answers_of(reading)
        beyond = [statement.text for statement in beyond_the_average(reading, answers)]
        if len(beyond) > _MOST_BEYOND + 1:
            beyond[_MOST_BEYOND:] = [f"There are {len(beyond) - _MOST_BEYOND} more such findings, further down."]
        title = f"{reading.experiment_id}: {reading.run.headline}"
        return cls(title, advice(reading), why_no_decision(reading), beyond, answers, scorecard(reading))

    @property
    def health(self) -> Answer:
        return self.answers[0]

    @property
    def decision_lines(self) -> list[str]:
        return [row.line for row in self.advice] or [self.undecided]
