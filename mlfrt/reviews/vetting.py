"""All that comes before an outcome is compared: validation and the health checks."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from mlfrt.findings import Check
from mlfrt.hypotheses.comparison import Comparison
from mlfrt.hypotheses.job import Mapper
from mlfrt.preloading import import_slow_libraries
from mlfrt.reviews.health import Health, check_health
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import prepare_comparisons
from mlfrt.statistics import Fast

# Validation takes seconds on one core, most of them to import Great Expectations. On tables of this size the
# fast balance test takes about as long, so running both at once uses the other cores and hardly delays a refusal.
ROWS_TO_OVERLAP = range(250_000, 2_500_000)


@dataclass(frozen=True)
class Vetted:
    checks: list[Check]
    comparisons: Sequence[Comparison]
    health: Health


def overlaps_validation(plan: Plan) -> bool:
    return len(plan.units.table) in ROWS_TO_OVERLAP and isinstance(plan.statistic("balance"), Fast)


def vet(plan: Plan, validated: Callable[[], list[Check]], mapper: Mapper) -> Vetted:
    """`validated` waits for a validation that has been started."""
    with ThreadPoolExecutor(1) as aside:
        if overlaps_validation(plan):
            aside.submit(_import_ahead, validated)
        try:
            comparisons = prepare_comparisons(plan, mapper)
            health = check_health(plan, comparisons, mapper)
        finally:
            checks = validated()  # its error explains any other, so it takes that one's place
    return Vetted(checks, comparisons, health)


def _import_ahead(validated: Callable[[], list[Check]]) -> None:
    """Later these imports would run alone. They wait for validation's, since two at once can deadlock."""
    validated()
    import_slow_libraries()
