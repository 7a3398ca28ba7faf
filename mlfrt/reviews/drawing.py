"""The draws of each hypothesis: given the arms that it holds, and within a balance cell on request."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Preparation, Runner, run_jobs
from mlfrt.hypotheses.base import Hypothesis, Redrawn
from mlfrt.hypotheses.conditioning import CellSearch, cell_pilot
from mlfrt.records.notes import Note
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt, prepare_all
from mlfrt.statistics.comparison import Comparison


@dataclass(frozen=True)
class Drawing:
    """Draws of one comparison, and the hypotheses that share them. Each comparison's first holds no arm."""

    comparison: Comparison
    held: Redrawn
    draws: Draws
    hypotheses: tuple[Hypothesis[Any], ...]


def plan_drawings(plan: Plan, comparisons: Sequence[Comparison], runner: Runner) -> tuple[list[Drawing], list[Note]]:
    drawings, notes = [], []
    for comparison in comparisons:
        plain, holding = [], []
        for kind in plan.hypotheses:
            held = attempt(f"{kind.name} test in {comparison.arm!r}", kind.hold, plan.setting, comparison).run()
            if isinstance(held, Note):
                notes.append(held)
            elif held is comparison:
                plain.append(kind)
            else:
                holding.append(Drawing(comparison, held, held.draws(), (kind,)))
        drawings += [Drawing(comparison, comparison, comparison.draws(), tuple(plain)), *holding]
    if plan.experiment.conditioning is None or not drawings:
        return drawings, notes
    if not plan.units.covariates:
        message = "There are no covariates to condition on, so the draws are unconditional."
        return drawings, [*notes, Note("warning", "conditioning", message)]
    if plan.experiment.conditioning.rule == "paper":
        message = (
            "The paper's Step 2' is approximate: its p-values can be too small. `conditioning: balance_cell` is exact."
        )
        notes.append(Note("warning", "conditioning", message))
    return _conditioned(plan, comparisons, drawings, runner), notes


def _conditioned(
    plan: Plan, comparisons: Sequence[Comparison], drawings: list[Drawing], runner: Runner
) -> list[Drawing]:
    """The same, with draws from each comparison's observed balance cell."""
    keys, alpha = plan.experiment.conditioning, plan.experiment.alpha
    assert keys is not None
    pilots = prepare_all(
        [Preparation(f"balance cells in {c.arm!r}", partial(cell_pilot, c, alpha)) for c in comparisons], runner
    )
    rules = run_jobs(pilots, runner)
    cells = {c.arm: (pilot, rule) for c, pilot, rule in zip(comparisons, pilots, rules, strict=True)}
    searches = []
    for drawing in drawings:
        arm = drawing.comparison.arm
        purpose = "conditional" if drawing.held is drawing.comparison else drawing.hypotheses[0].name
        search = partial(
            CellSearch, *cells[arm], drawing.held.redrawn, rule=keys.rule, budget=keys.budget, purpose=purpose
        )
        searches.append(Preparation(f"search for {purpose} draws in {arm!r}", search))
    found = run_jobs(runner.prepare(searches), runner)
    return [replace(drawing, draws=draws) for drawing, draws in zip(drawings, found, strict=True)]
