"""Who to treat. Only the least keen third gain, and a cost makes treating the others a loss."""

from functools import partial

import numpy as np

from benchmarks.truth import catalog
from benchmarks.truth.criteria import Cell, Judgements, Rate
from benchmarks.truth.judge import MOST_MISSES
from benchmarks.truth.model import Trial
from benchmarks.truth.rules import members
from benchmarks.truth.simulator import review, simulate
from mlfrt.records.targeting import GainPoint, Rule

CRITERIA = [
    Rate("A rule's interval covers its true gain at least 93%", "rule's gain missed", MOST_MISSES, also_pooled=True),
    Rate("The gain curve's intervals cover the gain of treating everyone", "curve's end missed", MOST_MISSES),
    Rate("A rule is falsely shown to gain at most 5%", "false rule"),
]

_DRAWS = 199  # the tests only decide whether a rule is looked for

# The design, outcome, effect, size and values; the lift; and the cost, as a share of the largest gain.
_SETUPS = (
    ("complete", "normal", "subgroup", 1200, "all values", 0.08, 0.4),  # so weak that finding a rule takes luck
    ("complete", "normal", "constant", 1200, "all values", 0.08, 1.0),  # no rule gains anything
    ("unequal shares", "conversion", "subgroup", 4000, "all values", 4.0, 0.4),
    ("several arms", "normal", "subgroup", 1200, "all values", 0.25, 0.4),
    ("large blocks", "revenue", "subgroup", 4000, "all values", 2.0, 0.4),
    ("pairs", "normal", "subgroup", 1200, "missing at random", 0.2, 0.4),
    ("many clusters", "normal", "subgroup", 1200, "all values", 0.25, 0.4),
)


def treated_by(rule: str, trial: Trial) -> np.ndarray:
    """From the rule's words alone."""
    clauses = rule.replace("is neither", "is not").replace(" nor ", " or ").split("; or ")
    return np.any([members(clause, trial.covariates) for clause in clauses], axis=0)


def true_gain(trial: Trial, arm: str, treated: np.ndarray, cost: float) -> float:
    """Over treating no one."""
    return treated[trial.observed].mean() * (trial.effect(arm, treated) - cost)


def replicate(name: str, lift: float, cost_share: float, seed: int) -> Judgements:
    simulated = simulate(catalog.levels_named(name), seed, lift=lift)
    trial, everyone = simulated.trial, np.ones(len(simulated.trial.observed), bool)
    cost = float(cost_share * trial.change.gain.max())
    found = review(simulated.export.with_outcome_keys(cost=cost).with_keys(draws=_DRAWS), seed)
    judged: Judgements = {"false rule": False, "rule offered": not found.targeting.empty}
    for rule in found.rows(Rule):
        rival = max(true_gain(trial, rule.arm, everyone, cost), 0)
        truth = true_gain(trial, rule.arm, treated_by(rule.rule, trial), cost) - rival
        judged.setdefault("rule's gain missed", not rule.gain_lower <= truth <= rule.gain_upper)
        judged["false rule"] = judged["false rule"] or bool(rule.gain_lower > 0 >= round(truth, 9))
    for end in [point for point in found.rows(GainPoint) if point.share == 1][:1]:
        judged["curve's end missed"] = not end.gain_lower <= true_gain(trial, end.arm, everyone, cost) <= end.gain_upper
    return judged


def _cell(design: str, outcome: str, effect: str, size: int, values: str, lift: float, cost_share: float) -> Cell:
    name = f"{design} / {outcome} / {effect} / mixed / {size} / {values} / all rows"
    return Cell(f"targeting: {name}", partial(replicate, name, lift, cost_share))


CELLS = [_cell(*setup) for setup in _SETUPS]
