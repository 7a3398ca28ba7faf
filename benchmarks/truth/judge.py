"""All that a review tells its reader, against the truth. Each judgement is true where the reader was wronged."""

from collections.abc import Sequence

import numpy as np

from benchmarks.truth.criteria import Judgements, Rate
from benchmarks.truth.model import Export, Level, Trial
from benchmarks.truth.reading import Told, cautions, told, warned
from benchmarks.truth.rules import members
from benchmarks.truth.simulator import review, simulate
from mlfrt.errors import InputError
from mlfrt.records.effects import Effect, Subgroup
from mlfrt.records.review import Review

MOST_MISSES = 0.07
_TROUBLE_EVERY = 5  # replications; an unsettled trouble costs a second review, and is seldom a close call
_ROUNDING = 1e-9

CRITERIA = [
    Rate("Effect intervals cover at least 93%", "effect missed", MOST_MISSES),
    Rate("Lift intervals cover at least 93%", "lift missed", MOST_MISSES),
    Rate("Subgroup intervals cover at least 93%", "subgroup missed", MOST_MISSES),
    Rate("Subgroups' lift intervals cover at least 93%", "subgroup lift missed", MOST_MISSES),
    Rate("A wrong direction at most 5% of the time", "wrong direction"),
    Rate('A false "changed" at most 5%', "false change"),
    Rate('A false "varies" at most 5%', "false variation"),
    Rate("A false subgroup at most 5%", "false subgroup"),
    Rate("False spillover at most 5%", "false spillover"),
    Rate("At most one sound experiment in ten draws a warning", "needless warning", 0.1, also_pooled=True),
    Rate("Trouble is warned of, or its interval still covers", "misled by trouble", MOST_MISSES),
    Rate("Every review ends, with an interval for each arm", "no answer", 0.0),
]


def replicate(levels: Sequence[Level], seed: int) -> Judgements:
    simulated = simulate(levels, seed)
    judged = judge(review(simulated.export, seed), simulated.trial, seed)
    if simulated.unsettled and seed % _TROUBLE_EVERY == 0:
        troubles = list(simulated.unsettled)
        trouble = troubles[seed // _TROUBLE_EVERY % len(troubles)]
        judged |= {"trouble": trouble} | judge_trouble(simulated.unsettled[trouble], simulated.trial, seed)
    return judged


def judge(found: Review, trial: Trial, seed: int) -> Judgements:
    effects = found.rows(Effect)
    answered = [effect for effect in effects if np.isfinite([effect.ci_lower, effect.ci_upper]).all()]
    judged: Judgements = {"no answer": len(answered) < trial.assignment.arms.max(), "cautions": cautions(found)}
    if trial.sound:
        judged["needless warning"] = warned(found)
    # One interval of each kind, chosen blindly, so that a cell's trials are independent.
    rng = np.random.default_rng([seed, 1])
    if answered:
        effect = answered[rng.integers(len(answered))]
        judged |= _intervals(effect, trial, True, "effect missed", "lift missed")
        judged |= {"error": effect.estimate - trial.effect(effect.arm), "reported error": effect.standard_error}
    if subgroups := [group for group in found.rows(Subgroup) if np.isfinite(group.ci_lower)]:
        group = subgroups[rng.integers(len(subgroups))]
        inside = members(group.rule, trial.covariates)
        judged |= _intervals(group, trial, inside, "subgroup missed", "subgroup lift missed")
    return judged | _words(told(found), trial)


def _misses(lower: float, upper: float, truth: float) -> bool:
    return not lower - _ROUNDING <= truth <= upper + _ROUNDING


def _intervals(row: Effect | Subgroup, trial: Trial, among: np.ndarray | bool, effect: str, lift: str) -> Judgements:
    judged: Judgements = {effect: _misses(row.ci_lower, row.ci_upper, trial.effect(row.arm, among))}
    if np.isfinite(row.lift_lower):
        judged[lift] = _misses(row.lift_lower, row.lift_upper, trial.lift(row.arm, among))
    return judged


def _words(claims: Sequence[Told], trial: Trial) -> Judgements:
    """A review errs if it errs about any arm."""
    judged: Judgements = {
        "wrong direction": any(_wrong_direction(claim, trial) for claim in claims),
        "said changed": any(claim.changed for claim in claims),
        "said varies": any(claim.varies for claim in claims),
    }
    if unchanged := [claim for claim in claims if not trial.changes(claim.arm)]:
        judged["false change"] = any(claim.changed for claim in unchanged)
    if trial.covariates.shape[1]:
        judged["false subgroup"] = any(_false_subgroup(claim, trial) for claim in claims)
        if alike := [claim for claim in claims if not trial.varies(claim.arm)]:
            judged["false variation"] = any(claim.varies for claim in alike)
    if tested := [claim for claim in claims if claim.spills is not None]:
        judged["false spillover"] = any(claim.spills for claim in tested)
    return judged


def _wrong_direction(claim: Told, trial: Trial) -> bool:
    """Where nobody's expected outcome moves, either direction is wrong."""
    truth = np.sign(trial.effect(claim.arm)) if trial.moves(claim.arm) else 0
    return claim.direction not in (0, truth)


def _false_subgroup(claim: Told, trial: Trial) -> bool:
    """Two groups are said to differ when the effect does not vary, or are put in the wrong order."""
    if claim.contrast is None:
        return False
    higher, lower = (trial.effect(claim.arm, members(rule, trial.covariates)) for rule in claim.contrast)
    return not trial.varies(claim.arm) or higher <= lower


def judge_trouble(export: Export, trial: Trial, seed: int) -> Judgements:
    try:
        found = review(export, seed)
    except InputError as refusal:
        return {"misled by trouble": False, "trouble warned of": True, "trouble's cautions": str(refusal)}
    effect = found.rows(Effect)[0]
    misled = not warned(found) and _misses(effect.ci_lower, effect.ci_upper, trial.effect(effect.arm))
    return {"misled by trouble": misled, "trouble warned of": warned(found), "trouble's cautions": cautions(found)}
