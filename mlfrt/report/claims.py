"""What a review asserts, and the sentences that assert it."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["good", "found", "neutral", "caution", "bad"]


@dataclass(frozen=True)
class Claim:
    """Something that a reader is told of one outcome in one arm, and that may be true or false."""

    kind: str
    outcome: str
    arm: str
    rules: tuple[str, ...] = ()  # the subgroups that it is about


@dataclass(frozen=True)
class Statement:
    text: str
    claims: tuple[Claim, ...] = ()
    routine: bool = False  # it says that nothing was found, so a short display may leave it out


@dataclass(frozen=True)
class Answer:
    question: str
    answer: str
    tone: Tone
    statements: list[Statement]

    @property
    def details(self) -> list[str]:
        return [statement.text for statement in self.statements]

    @property
    def claims(self) -> list[Claim]:
        return [claim for statement in self.statements for claim in statement.claims]
