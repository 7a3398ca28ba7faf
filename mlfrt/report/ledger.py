"""How the rows of the logs became the units, and the SQL that did it."""

from mlfrt.records.ledger import LedgerLine, Query
from mlfrt.records.review import Review
from mlfrt.report.section import Block, Section


def ledger_section(review: Review) -> Section | None:
    lines = review.rows(LedgerLine)
    if not lines:
        return None
    grid = [{"Table": line.table, "What": line.step, "Count": f"{line.count:,}"} for line in lines]
    rule = "A unit enters at its first exposure, in that row's arm. Its history ends before that moment."
    # A name may be the user's own text, and must not end its comment.
    queries = [f"-- {' '.join(query.name.split())}\n{query.text}" for query in review.rows(Query)]
    blocks = [Block(lines=[rule], grid=grid), Block("The SQL that ran", code="\n\n".join(queries))]
    return Section("ledger", "From logs to units", blocks)
