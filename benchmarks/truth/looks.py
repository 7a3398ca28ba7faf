"""
Fourteen nightly looks, beside one final test, a confidence sequence and looking with no correction.

Each night's table goes through the review's own comparison, look and stopping rule. Only the files, the store and
the report are left out, and the paths are drawn once in place of every night.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import ALPHA
from benchmarks.truth.criteria import Assessment, Cell, Finding, Judgements, Rate, Results
from benchmarks.truth.model import ARM, LABELS, OUTCOME, UNIT
from mlfrt.execution.threads import ThreadRunner, single_threaded
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.sample_ratio import check_sample_ratio, count_cells
from mlfrt.intake.units import Units
from mlfrt.looks.paths import Paths
from mlfrt.metrics.estimate import Estimate
from mlfrt.records.looks import Look
from mlfrt.reviews.health import check_health
from mlfrt.reviews.one_look import gather, new_logbook, take_look
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.stopping import conclude

NIGHTS = 14
_UNITS, _CLUSTERS = 2_000, 60
_STARTS = datetime(2026, 3, 1, tzinfo=UTC)
_GOAL = {"name": OUTCOME, "role": "goal"}
_SINCE_ENTRY = {"events": "log", "column": "amount"}  # as the file would declare it; the study does the adding up
_LOG = {"time": "at", "events": {"log": {"data": "log", "time": "at"}}}
_RATIO_PARTS = [{"name": name} | _SINCE_ENTRY for name in ("clicks", "views")]


class People(NamedTuple):
    """Everyone who will enter, with all that the experimenter cannot know."""

    table: pd.DataFrame  # with `day` of entry, from 0
    treated: np.ndarray
    activity: np.ndarray  # it has mean about 1, and `history` foretells some of it


Columns = dict[str, np.ndarray]
Course = Callable[[int, Any], Columns]  # everyone's outcomes by a night, given who is treated


def _people(rng: np.random.Generator, design: str) -> tuple[People, dict[str, Any]]:
    day, appetite = rng.integers(NIGHTS, size=_UNITS), rng.normal(0, 0.6, _UNITS)
    columns: Columns = {UNIT: np.arange(_UNITS), "day": day}
    keys: dict[str, Any] = {"kind": "bernoulli", "probability": 0.2 if design == "20% treated" else 0.5}
    chances, coins, shock = np.full(_UNITS, keys["probability"]), rng.random(_UNITS), rng.normal(0, 0.4, _UNITS)
    if design == "ramp-up":  # early users are also keener
        chances, appetite = np.where(day < 5, 0.15, 0.5), appetite + 0.4 * (day < 5)
        columns["chance"], keys["probability"] = chances, "chance"
    if design == "clusters":  # of unequal sizes, whose members enter on any day
        store = rng.choice(_CLUSTERS, _UNITS, p=rng.dirichlet(np.full(_CLUSTERS, 3.0)))
        columns["store"], keys["cluster"] = store, "store"
        coins, shock = coins[store], shock + rng.normal(0, 0.3, _CLUSTERS)[store]
        appetite += rng.normal(0, 0.3, _CLUSTERS)[store]
    columns["history"] = rng.gamma(4, np.exp(appetite) / 4)
    return People(pd.DataFrame(columns), coins < chances, np.exp(appetite + shock - 0.26)), keys


def _settled(rng: np.random.Generator, people: People, lift: float) -> Course:
    """A skewed amount that is known on the day of entry, so that information grows with the units."""
    amounts = rng.gamma(2, people.activity)
    return lambda night, treated: {OUTCOME: amounts * (1 + lift * treated)}


def _daily(rng: np.random.Generator, people: People, rate: float) -> np.ndarray:
    """Counts by day and unit, from each unit's entry."""
    entered = np.arange(NIGHTS)[:, None] >= people.table["day"].to_numpy()
    return rng.poisson(rate * people.activity * entered)


def _accumulating(rng: np.random.Generator, people: People, lift: float) -> Course:
    """Revenue since entry. Most units have none on any one day."""
    orders = _daily(rng, people, 0.2)
    totals = np.cumsum(orders * rng.lognormal(3, 0.8, orders.shape), axis=0)
    return lambda night, treated: {OUTCOME: totals[night - 1] * (1 + lift * treated)}


def _more_views(rng: np.random.Generator, people: People, lift: float) -> Course:
    """Half as many views again, at the same rate of clicks: no effect on average, but not the sharp null."""
    usual, extra = _daily(rng, people, 1.0), _daily(rng, people, 0.5)
    rates = rng.beta(2, 8, _UNITS)
    counts = {"views": (usual, extra), "clicks": (rng.binomial(usual, rates), rng.binomial(extra, rates))}
    return lambda night, treated: {
        name: (own[:night].sum(axis=0) + treated * more[:night].sum(axis=0)).astype(float)
        for name, (own, more) in counts.items()
    }


def _guarded(rng: np.random.Generator, people: People, lift: float) -> Course:
    """The goal plainly gains, and revenue is the guardrail."""
    goal, revenue = _settled(rng, people, 1.0), _accumulating(rng, people, lift)
    return lambda night, treated: goal(night, treated) | {"revenue": revenue(night, treated)[OUTCOME]}


@dataclass(frozen=True)
class World:
    design: str
    course: Callable[[np.random.Generator, People, float], Course]
    lift: float = 0.0
    outcomes: tuple[dict[str, Any], ...] = (_GOAL | _SINCE_ENTRY,)

    def nights(self, seed: int) -> Iterator[Plan]:
        rng = np.random.default_rng(seed)
        people, design = _people(rng, self.design)
        course = self.course(rng, people, self.lift)
        keys = {"id": "study", "data": "units", "unit": UNIT, "treatment": ARM, "design": design, "seed": seed}
        keys |= {"looks": "nightly", "starts_at": _STARTS, "closes_at": _STARTS + timedelta(NIGHTS)}
        experiment = Experiment.model_validate(keys | _LOG | {"outcomes": self.outcomes, "measures": _RATIO_PARTS})
        everyone = people.table.assign(**{ARM: pd.Categorical.from_codes(people.treated.astype(int), LABELS[:2])})
        for night in range(1, NIGHTS + 1):
            table = everyone.assign(**course(night, people.treated))[everyone["day"] < night]
            covariates = ("history", "day") if night > 1 else ("history",)
            sizes = table[ARM].value_counts().to_dict()
            units = Units(table, ARM, LABELS[0], LABELS[1:2], covariates, str(night), arm_sizes=sizes)
            yield Plan(experiment, units, closed=night == NIGHTS)


class _KeptPaths(Paths):
    @cached_property
    def _batches(self) -> list[np.ndarray]:
        return list(super().ranks())

    def ranks(self) -> Iterator[np.ndarray]:
        return iter(self._batches)


class Night(NamedTuple):
    decision: str
    look: Look  # at the first outcome
    estimate: Estimate


def follow(world: World, seed: int) -> Iterator[Night]:
    """The looks go on after a stop, as they do for an experiment that is left running."""
    logbook = paths = None
    with ThreadRunner(1) as runner, single_threaded():
        for night, plan in enumerate(world.nights(seed), 1):
            comparisons = [plan.compare(LABELS[1], runner)]
            logbook = logbook or new_logbook(plan, comparisons, {})
            paths = paths or _KeptPaths(seed, logbook.n_paths, logbook.n_bundles)
            evidence, earlier = gather(plan, comparisons, {}, logbook.n_bundles, runner), logbook.looks
            logbook = take_look(plan, logbook, paths, evidence, _STARTS + timedelta(night), night / NIGHTS)
            latest = logbook.looks[len(earlier) :]
            (decision,), _ = conclude(plan, latest, earlier, evidence.measured, [])
            found = evidence.measured.get((OUTCOME, LABELS[1]))
            yield Night(decision.decision, latest[0], found.adjusted if found else Estimate.unknown())


def sequence_boundary(share: np.ndarray) -> np.ndarray:
    """
    The |z| beyond which the normal-mixture confidence sequence excludes zero, with this `share` of the units in.
    With v = share * (-2 log a + log(1 - 2 log a)), which makes it narrowest at the end, that is

        sqrt((1 + 1 / v) log((1 + v) / a^2))
    """
    v = share * (-2 * np.log(ALPHA) + np.log(1 - 2 * np.log(ALPHA)))
    return np.sqrt((1 + 1 / v) * np.log((1 + v) / ALPHA**2))


def _rivals(nights: list[Night], measure: str, *, either_way: bool) -> Judgements:
    """All three read the same adjusted estimates as the looks."""
    z = np.array([night.estimate.z() for night in nights])
    z = np.abs(z) if either_way else z
    alone = (z > 0) & (np.array([night.estimate.pvalue() for night in nights]) <= ALPHA)
    share = np.array([night.look.arm_units + night.look.control_units for night in nights]) / _UNITS
    return {
        f"{measure} of one final test": alone[-1],
        f"{measure} of a confidence sequence": (z > sequence_boundary(share)).any(),
        f"{measure} of uncorrected peeking": alone.any(),
    }


def _nothing(world: World, seed: int) -> Judgements:
    nights = list(follow(world, seed))
    decisions = {night.decision for night in nights}
    return {
        "looks shipped nothing": "ship" in decisions,
        "looks stopped nothing": "do_not_ship" in decisions,
        "false alarms over the looks": not decisions.isdisjoint({"ship", "do_not_ship"}),
    } | _rivals(nights, "false alarms over the looks", either_way=True)


def _gain(world: World, seed: int) -> Judgements:
    nights = list(follow(world, seed))
    return {
        "power over the looks": any(night.decision == "ship" for night in nights),
        "a night's lift missed": any(n.look.lift_lower > world.lift or n.look.lift_upper < world.lift for n in nights),
    } | _rivals(nights, "power over the looks", either_way=False)


def _harm(world: World, seed: int) -> Judgements:
    """One that is never caught counts as a night past the end. No rule that keeps its budget should beat peeking."""
    stops: dict[str, int] = {}
    for number, night in enumerate(follow(world, seed), 1):
        if night.decision == "do_not_ship":
            stops.setdefault("", number)
        if night.estimate.effect < 0 and night.estimate.pvalue() <= ALPHA:
            stops.setdefault(" of uncorrected peeking", number)
        if len(stops) == 2:
            break
    return {f"night of the stop{rule}": stops.get(rule, NIGHTS + 1) for rule in ("", " of uncorrected peeking")}


def _broken_margin(world: World, seed: int) -> Judgements:
    return {"looks shipped a broken margin": any(night.decision == "ship" for night in follow(world, seed))}


def _health(world: World, seed: int) -> Judgements:
    """Without the key `looks`. The closing review is a single test, and has the study's other cells."""
    statuses = set()
    with ThreadRunner(1) as runner, single_threaded():
        for plan in world.nights(seed):
            experiment, units = plan.experiment.model_copy(update={"looks": None}), plan.units
            plan = replace(plan, experiment=experiment, closed=False)
            cells = count_cells(experiment.design, units.assigned, None)
            checks = check_health(plan, [plan.compare(LABELS[1], runner)], runner).checks
            checks.append(check_sample_ratio(experiment.design, units, [cells], running=True))
            statuses |= {check.status for check in checks}
    return {
        "a night's health warned": bool(statuses & {"warning", "failed"}),
        "a night's health failed": "failed" in statuses,
    }


@dataclass(frozen=True)
class Mean:
    """
    In every cell the mean of `measure`, or with a `rival` its shortfall from that rival's on the same experiments,
    is `at_most` or less. Chance is allowed for only if `errors`, a number of standard errors, is given.
    """

    title: str
    measure: str
    at_most: float
    rival: str | None = None
    errors: float = 0.0

    def assess(self, results: Results) -> Assessment:
        findings = []
        for cell, rows in results.items():
            if self.measure in rows:
                figures = rows.filter(regex=f"^{self.measure}").dropna().astype(float)
                own = figures.pop(self.measure)
                judged = figures[f"{self.measure} of {self.rival}"] - own if self.rival else own
                shown = [f"{self.measure} {own.mean():.3g} ± {own.sem():.2g}"]
                shown += [f"{name.removeprefix(f'{self.measure} of ')} {figures[name].mean():.3g}" for name in figures]
                shown += [f"shortfall {judged.mean():.3f} ± {judged.sem():.3f}"] if self.rival else []
                missed = judged.mean() - self.errors * judged.sem() > self.at_most
                findings.append(Finding(cell, judged.mean(), ", ".join(shown), len(own), bool(missed)))
        return Assessment(sorted(findings, key=lambda finding: -finding.value))


CRITERIA = [
    Rate("Over 14 looks, no effect ships at most alpha / 2 of the time", "looks shipped nothing", ALPHA / 2),
    Rate("Over 14 looks, it is stopped for harm at most alpha / 2 of the time", "looks stopped nothing", ALPHA / 2),
    Mean("Over 14 looks, either happens at most alpha of the time", "false alarms over the looks", ALPHA, errors=2),
    Rate("Over 14 looks, a broken margin ships at most alpha of the time", "looks shipped a broken margin"),
    Rate("The lifts of all 14 nights cover together, 93% of the time", "a night's lift missed", 0.07),
    Mean(
        "The looks keep within 5 points of one final test's power of 0.80",
        "power over the looks",
        0.05,
        "one final test",
    ),
    Mean("A harm of twice that size is stopped by the fifth night on average", "night of the stop", 5),
    Rate("Over 14 nights, a sound experiment's health warns at most alpha of the time", "a night's health warned"),
    Rate("Over 14 nights, it fails at most 0.6% of the time", "a night's health failed", 0.006),
]

# One final test finds each 80% of the time. They were set from that test alone.
_SETTLED_LIFT, _ACCUMULATING_LIFT = 0.151, 0.202
# Twice as many standard errors. A fall also narrows the spread, so these are less than twice the lifts.
_SETTLED_HARM, _ACCUMULATING_HARM = -0.246, -0.31
_RATE = {"numerator": "clicks", "denominator": "views"}
_MARGIN = {"name": "revenue", "role": "guardrail", "margin": "10%"} | _SINCE_ENTRY
_RUNS: dict[str, tuple[Callable[[World, int], Judgements], World]] = {
    "nothing / 20% treated / accumulating revenue": (_nothing, World("20% treated", _accumulating)),
    "nothing / clusters / accumulating revenue": (_nothing, World("clusters", _accumulating)),
    "more views / ramp-up / accumulating ratio": (_nothing, World("ramp-up", _more_views, outcomes=(_GOAL | _RATE,))),
    "broken margin / a coin / accumulating revenue": (
        _broken_margin,
        World("a coin", _guarded, -0.1, (_GOAL, _MARGIN)),
    ),
    "gain / a coin / known at entry": (_gain, World("a coin", _settled, _SETTLED_LIFT, (_GOAL,))),
    "gain / a coin / accumulating revenue": (_gain, World("a coin", _accumulating, _ACCUMULATING_LIFT)),
    "harm / a coin / known at entry": (_harm, World("a coin", _settled, _SETTLED_HARM, (_GOAL,))),
    "harm / a coin / accumulating revenue": (_harm, World("a coin", _accumulating, _ACCUMULATING_HARM)),
    "harm of twice the lift / a coin / accumulating revenue": (
        _harm,
        World("a coin", _accumulating, -2 * _ACCUMULATING_LIFT),
    ),
    "health / ramp-up": (_health, World("ramp-up", _settled)),
    "health / clusters": (_health, World("clusters", _settled)),
}
CELLS = [Cell(f"looks: {name}", partial(run, world)) for name, (run, world) in _RUNS.items()]
