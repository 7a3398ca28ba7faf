"""What a review's verdict says, as facts that can be true or false."""

from dataclasses import dataclass

from mlfrt.records.review import Review
from mlfrt.report import verdict


@dataclass(frozen=True)
class Told:
    """About one arm."""

    arm: str
    changed: bool
    direction: int  # 1 for higher, -1 for lower, and 0 if none is given
    varies: bool
    contrast: tuple[str, str] | None  # the rules of two subgroups said to differ, the higher effect first
    spills: bool | None  # None if it was not tested


def told(review: Review) -> list[Told]:
    def found(test: str, arm: str) -> bool:
        return arm in set(verdict.significant(review, test)["arm"])

    claims = []
    for effect in review.effects.itertuples():
        groups = verdict.matching(review.subgroups, effect).dropna(subset="estimate").sort_values("estimate")
        varies = found("heterogeneity", effect.arm)
        named = varies and "Exploratory" in verdict._who(review, effect)
        claims.append(
            Told(
                effect.arm,
                found("global", effect.arm),
                {"better": 1, "worse": -1, "unclear": 0}[verdict.direction(review, effect)],
                varies,
                (groups["rule"].iloc[-1], groups["rule"].iloc[0]) if named else None,
                found("spillover", effect.arm) if len(verdict.rows_of(review, "spillover")) else None,
            )
        )
    return claims


def warned(review: Review) -> bool:
    return bool(cautions(review))


def cautions(review: Review) -> str:
    """The checks and topics that drew a warning."""
    checks, notes = review.validation, review.notes
    names = [
        *checks["check"][checks["status"].isin(["failed", "warning"])],
        *notes["topic"][notes["kind"] == "warning"],
    ]
    return ", ".join(sorted(set(names)))
