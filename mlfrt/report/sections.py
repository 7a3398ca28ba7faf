"""The sections under the verdict. Each is a function that returns None where it has nothing to show."""

from collections.abc import Callable

from mlfrt.records.review import Review
from mlfrt.report.course import course_section, days_section
from mlfrt.report.hypotheses import WORDS
from mlfrt.report.ledger import ledger_section
from mlfrt.report.reading import Reading
from mlfrt.report.section import Section
from mlfrt.report.targeting import targeting_section

SECTIONS: tuple[Callable[[Review], Section | None], ...] = (
    targeting_section,
    course_section,
    days_section,
    ledger_section,
)


def sections(reading: Reading) -> list[Section]:
    found = [words.section(reading) for words in WORDS] + [build(reading.review) for build in SECTIONS]
    return [section for section in found if section is not None]
