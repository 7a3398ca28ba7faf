"""What the report says of the slices that were named beforehand."""

from mlfrt.records.decisions import Segment
from mlfrt.report import phrases
from mlfrt.report.claims import Claim, Statement
from mlfrt.report.reading import Reading, matching
from mlfrt.report.scores import scores


def _claim(row: Segment) -> Claim:
    return Claim(f"segment_{row.direction}", row.outcome, row.arm, (row.segment, row.value))


def segment_claims(reading: Reading) -> list[Claim]:
    return [_claim(row) for row in reading.rows(Segment) if row.shown]


def harmed_segments(reading: Reading) -> list[Statement]:
    """Where the whole is not shown to be worse, but a slice is."""
    worse = [row for row in reading.rows(Segment) if row.worse]
    statements = []
    for score in scores(reading):
        harmed = matching(worse, score)
        if harmed and not score.worse:
            sizes = "; ".join(
                f"{phrases.amount(row.estimate, row.is_rate)} where {row.segment} is {row.value}" for row in harmed
            )
            text = f"The overall effect of {reading.subject(score)} hides a segment that is harmed"
            statements.append(Statement(f"{text}: {sizes}.", tuple(map(_claim, harmed))))
    return statements
