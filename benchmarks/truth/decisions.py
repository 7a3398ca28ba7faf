"""
How often an arm ships that should not, and whether the scorecard's intervals and segments hold.

Every design is run, with the kinds of outcome in turn. A broken margin is put exactly at the true harm, the hardest
case, beside a second outcome that is a goal and plainly gains.
"""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd

from benchmarks.truth import designs, outcomes, quantiles
from benchmarks.truth.criteria import Cell, Judgements, Rate
from benchmarks.truth.model import ARM, LABELS, OUTCOME
from benchmarks.truth.simulator import Simulated, review, simulate
from mlfrt.records.decisions import Decision, Score, Segment

CRITERIA = [
    Rate("A change that does nothing ships at most alpha of the time", "shipped nothing", also_pooled=True),
    Rate("A change that breaks a margin ships at most alpha of the time", "shipped a broken margin"),
    Rate("A change that does nothing is said to harm at most alpha of the time", "stopped nothing", also_pooled=True),
    Rate("A gain of the mde is called not worthwhile at most alpha of the time", "dismissed the mde", also_pooled=True),
    Rate("The intervals of all segments cover together, 93% of the time", "a segment missed", at_most=0.07),
]

_ARM = LABELS[1]
_ONLY_THE_GLOBAL_TEST = {"tests": ["global"]}  # the rule reads no test, and a chance imbalance would only stop an arm


def _simulated(design: str, outcome: str, effect: str, seed: int) -> Simulated:
    from benchmarks.truth.catalog import levels_named  # the catalog imports this module

    chosen = f"{design} / {outcome} / {effect} / mixed / 1200 / all values / all rows"
    return simulate(levels_named(chosen), seed)


def _actions(decisions: list[Decision]) -> dict[str, str]:
    return {row.arm: row.decision for row in decisions}


def _nothing(design: str, outcome: str, seed: int) -> Judgements:
    export = _simulated(design, outcome, "no effect", seed).export.with_outcome_keys(role="goal")
    found = review(export.with_keys(segments=["platform"], **_ONLY_THE_GLOBAL_TEST), seed)
    actions = _actions(found.rows(Decision)).values()
    return {
        "shipped nothing": "ship" in actions,
        "stopped nothing": "do_not_ship" in actions,
        "a segment missed": any(row.ci_lower > 0 or row.ci_upper < 0 for row in found.rows(Segment)),
    }


def _at_the_threshold(design: str, outcome: str, seed: int) -> Judgements:
    """Odd seeds state the threshold in per cent. The true change is a harm or a gain as the direction is declared."""
    simulated = _simulated(design, outcome, "relative", seed)
    export, effect, lift = simulated.export, simulated.trial.effect(_ARM), simulated.trial.lift(_ARM)
    if effect == 0 or not -1 < lift < np.inf:
        return {}
    size = f"{100 * abs(lift)}%" if seed % 2 else abs(effect)
    export = export.with_keys(**_ONLY_THE_GLOBAL_TEST)

    as_goal = review(export.with_outcome_keys(role="goal", mde=size, lower_is_better=effect < 0), seed)
    guarded = export.with_outcome_keys(role="guardrail", margin=size, lower_is_better=effect > 0)
    gain = 10 + 5 * (export.table[ARM] == _ARM) + np.random.default_rng(seed).normal(size=len(export.table))
    guarded = guarded.with_table(pd.DataFrame(export.table).assign(gain=gain))
    as_guardrail = review(
        guarded.with_keys(outcomes=[*guarded.keys["outcomes"], {"name": "gain", "role": "goal"}]), seed
    )
    return {
        "dismissed the mde": any(
            row.below_mde for row in as_goal.rows(Score) if (row.arm, row.outcome) == (_ARM, OUTCOME)
        ),
        "shipped a broken margin": _actions(as_guardrail.rows(Decision))[_ARM] == "ship",
    }


_DESIGNS = [level.name for level in designs.LEVELS if level.factor == "design"]
_OUTCOMES = [level.name for level in (*outcomes.LEVELS, *quantiles.LEVELS) if not level.only_with]

CELLS = [
    *(
        Cell(f"decision: nothing / {design} / {outcome}", partial(_nothing, design, outcome))
        for design, outcome in zip(_DESIGNS, cycle(_OUTCOMES))
    ),
    *(
        Cell(f"decision: threshold / {design} / {outcome}", partial(_at_the_threshold, design, outcome))
        for design, outcome in zip(_DESIGNS, cycle(reversed(_OUTCOMES)))
    ),
]
