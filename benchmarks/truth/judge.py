"""All that a review tells its reader, against the truth. Each judgement is true where the reader was wronged."""

from collections.abc import Sequence

import numpy as np

from benchmarks.truth.criteria import Judgements, Rate
from benchmarks.truth.model import LABELS, Export, Level, Trial
from benchmarks.truth.rules import members
from benchmarks.truth.simulator import review, simulate
from mlfrt.errors import InputError
from mlfrt.records.effects import Effect, Subgroup
from mlfrt.records.review import Review
from mlfrt.report.claims import Claim
from mlfrt.report.verdict import claims, trust

MOST_MISSES = 0.07
_TROUBLE_EVERY = 10  # replications; an unsettled trouble costs a second review, and is seldom a close call
_ROUNDING = 1e-9

CRITERIA = [
    Rate("Effect intervals cover at least 93%", "effect missed", MOST_MISSES),
    Rate("Lift intervals cover at least 93%", "lift missed", MOST_MISSES),
    Rate("Subgroup intervals cover at least 93%", "subgroup missed", MOST_MISSES),
    Rate("Subgroups' lift intervals cover at least 93%", "subgroup lift missed", MOST_MISSES),
    Rate("A wrong direction at most 5% of the time", "wrong direction"),
    Rate('A false "changed" at most 5%', "false change"),
    Rate('A false "the spread changed" at most 5%', "false spread"),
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
    return judged | _words(found, trial)


def _misses(lower: float, upper: float, truth: float) -> bool:
    return not lower - _ROUNDING <= truth <= upper + _ROUNDING


def _intervals(row: Effect | Subgroup, trial: Trial, among: np.ndarray | bool, effect: str, lift: str) -> Judgements:
    judged: Judgements = {effect: _misses(row.ci_lower, row.ci_upper, trial.effect(row.arm, among))}
    if np.isfinite(row.lift_lower):
        judged[lift] = _misses(row.lift_lower, row.lift_upper, trial.lift(row.arm, among))
    return judged


def _words(found: Review, trial: Trial) -> Judgements:
    """A review errs if it errs about any arm. An error that the truth leaves no room for is no trial."""
    made, arms = claims(found), LABELS[1 : trial.assignment.arms.max() + 1]

    def said(kind: str, about: Sequence[str]) -> bool:
        return any(claim.kind == kind and claim.arm in about for claim in made)

    judged: Judgements = {
        "claims": ", ".join(f"{claim.arm} {claim.kind}" for claim in made),
        "wrong direction": any(_wrong_direction(claim, trial) for claim in made),
    }
    if unchanged := [arm for arm in arms if not trial.changes(arm)]:
        judged["false change"] = said("changed", unchanged)
    if equally_spread := [arm for arm in arms if not trial.spreads(arm)]:
        judged["false spread"] = said("spread", equally_spread)
    if trial.covariates.shape[1]:
        judged["false subgroup"] = any(_false_subgroup(claim, trial) for claim in made)
        if alike := [arm for arm in arms if not trial.varies(arm)]:
            judged["false variation"] = said("varies", alike)
    # Nothing that the simulator makes reaches from one unit to another.
    if found.results["test"].isin(["spillover", "carryover"]).any():
        judged["false spillover"] = said("spills_over", arms) or said("carries_over", arms)
    return judged


def _sign(trial: Trial, arm: str, among: np.ndarray | bool = True) -> float:
    """Where nobody's expected outcome moves, either direction is wrong."""
    return np.sign(trial.effect(arm, among)) if trial.moves(arm) else 0


def _wrong_direction(claim: Claim, trial: Trial) -> bool:
    direction = {"higher": 1, "lower": -1}.get(claim.kind)
    return direction is not None and direction != _sign(trial, claim.arm)


def _false_subgroup(claim: Claim, trial: Trial) -> bool:
    """Two groups are said to differ when the effect does not vary, or in the wrong order; or one goes the other way."""
    if claim.kind == "subgroups_differ":
        higher, lower = (trial.effect(claim.arm, members(rule, trial.covariates)) for rule in claim.rules)
        return not trial.varies(claim.arm) or higher <= lower
    direction = {"subgroup_higher": 1, "subgroup_lower": -1}.get(claim.kind)
    return direction is not None and direction != _sign(trial, claim.arm, members(claim.rules[0], trial.covariates))


def warned(found: Review) -> bool:
    """A yes that admits to an unchecked sample ratio is no warning."""
    return trust(found) in ("with_care", "no")


def cautions(found: Review) -> str:
    """The checks and topics that drew a warning."""
    checks, notes = found.validation, found.notes
    names = {
        *checks["check"][checks["status"].isin(["failed", "warning"])],
        *notes["topic"][notes["kind"] == "warning"],
    }
    return ", ".join(sorted(names))


def judge_trouble(export: Export, trial: Trial, seed: int) -> Judgements:
    try:
        found = review(export, seed)
    except InputError as refusal:
        return {"misled by trouble": False, "trouble warned of": True, "trouble's cautions": str(refusal)}
    first = found.rows(Effect)[:1]  # there is none if the trouble left an arm with no values
    misled = not warned(found) and any(_misses(own.ci_lower, own.ci_upper, trial.effect(own.arm)) for own in first)
    return {"misled by trouble": misled, "trouble warned of": warned(found), "trouble's cautions": cautions(found)}
