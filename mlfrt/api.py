"""The library's tests. Each compares one arm with the control on a table in memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mlfrt.designs import TwoStage
from mlfrt.designs.base import column_of, group_codes
from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError, require_share, require_whole
from mlfrt.execution.jobs import run_jobs
from mlfrt.execution.threads import ThreadRunner, single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.hypotheses.balance import balance_null
from mlfrt.hypotheses.base import Redrawn, Subject
from mlfrt.hypotheses.conditioning import CellSearch, Rule, cell_pilot
from mlfrt.hypotheses.heterogeneity import constant_effect_null
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.hypotheses.sharp import no_effect_on
from mlfrt.hypotheses.spillover import FocalDesign, spillover_null
from mlfrt.intake.frames import as_frame, compare
from mlfrt.limits import DEFAULT_BUDGET
from mlfrt.metrics.mean import Mean
from mlfrt.metrics.measurement import Measurement, measure
from mlfrt.networks.exposure import ExposureFunction
from mlfrt.networks.network import Network, from_clusters, from_edges, from_matrix
from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.statistics import Fast, Statistic, as_statistic, side_of
from mlfrt.statistics.comparison import Comparison, Options
from mlfrt.statistics.target import Column


def global_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
    bundles: int | None = None,
    alternative: str = "two_sided",
) -> TestResult:
    """
    Test the null that the treatment changed no unit's outcome.

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes. Units with none stay in the design and leave the statistic.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        design: How the treatment was assigned: Complete() unless given.
        statistic: A name, a scikit-learn regressor or a Refit.
        n_draws: How many assignments are redrawn. A design with no more than this is enumerated.
        seed: Of the draws and folds.
        conditioning: Redraw within the observed balance cell: "balance_cell" is exact, "paper" approximate.
        workers: Threads; one for each core unless given. It changes no result.
        chunk_size: Draws in each piece of work. It changes no result.
        bundles: About how many bundles of units are redrawn: 1,000 from 50,000 units on, unless given. 0 redraws
            units.
        alternative: "greater" or "less" for a directional test, with a statistic that has a sign.

    >>> import mlfrt
    >>> data = mlfrt.simulate.checkerboard(0.6, p=4)  # an effect that averages zero
    >>> mlfrt.global_test(data, outcome="y", treatment="z", covariates=["x1", "x2"]).pvalue
    0.001
    """
    chosen = _statistic_for("global", statistic)
    options = Options(n_draws, seed, chunk_size, side=side_of(alternative, chosen), bundles=_bundles(bundles, chosen))
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options, outcome)
    subject, draws = _subject(comparison, outcome), _draws(comparison, comparison, conditioning, workers)

    def prepare() -> Any:
        target = Mean(_keys(outcome)).fit(comparison) if isinstance(chosen, Fast) else subject.target
        return no_effect_on(target, "global", comparison, chosen, draws, subject.n_units)

    return _run(prepare, workers)


def heterogeneity_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    gamma: float | None = None,
    grid: Sequence[float] | None = None,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
    bundles: int | None = None,
) -> TestResult:
    """
    Test the null that the treatment added the same amount, tau0, to every unit's outcome.

    `result.curve` is the p-value at each tau0.

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes. Units with none stay in the design and leave the statistic.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        design: How the treatment was assigned: Complete() unless given.
        statistic: A name, a scikit-learn regressor or a Refit.
        n_draws: How many assignments are redrawn. A design with no more than this is enumerated.
        seed: Of the draws and folds.
        gamma: The p-value is the largest over a 1 - gamma interval for tau0, plus gamma: 0.001 unless given.
        grid: The values of tau0 to try, instead of that interval. `gamma` is then added only if given.
        conditioning: Redraw within the observed balance cell: "balance_cell" is exact, "paper" approximate.
        workers: Threads; one for each core unless given. It changes no result.
        chunk_size: Draws in each piece of work. It changes no result.
        bundles: About how many bundles of units are redrawn: 1,000 from 50,000 units on, unless given. 0 redraws
            units.

    >>> import mlfrt
    >>> data = mlfrt.simulate.checkerboard(0.6, p=4)
    >>> mlfrt.heterogeneity_test(data, outcome="y", treatment="z", covariates=["x1", "x2"], n_draws=99).pvalue
    0.011
    """
    chosen = _statistic_for("heterogeneity", statistic)
    options = Options(n_draws, seed, chunk_size, bundles=_bundles(bundles, chosen))
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options, outcome)
    subject, draws = _subject(comparison, outcome), _draws(comparison, comparison, conditioning, workers)

    def prepare() -> Any:
        estimate = _measured(comparison, outcome).adjusted if grid is None else None
        return constant_effect_null(
            comparison, replace(subject, estimate=estimate), chosen, draws, gamma=gamma, grid=grid
        )

    return _run(prepare, workers)


def spillover_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    unit: str | None = None,
    edges: Any = None,
    directed: bool = False,
    weight: str | None = None,
    cluster: str | None = None,
    exposure: str | ExposureFunction = "share",
    focal: str = "random",
    focal_share: float = 0.5,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
) -> TestResult:
    """
    Test the null that each unit's outcome depends on its own arm alone.

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes. Units with none stay in the design and leave the statistic.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        design: How the treatment was assigned: Complete() unless given.
        statistic: A name, a scikit-learn regressor or a Refit.
        n_draws: How many assignments are redrawn. A design with no more than this is enumerated.
        seed: Of the draws and folds.
        unit: The column of the ids that `edges` names.
        edges: A frame of ids in columns source and target, or a sparse matrix in the data's row order.
        directed: If so, the source is exposed to the target, and not the other way.
        weight: The column of `edges` that weights the ties.
        cluster: Instead of `edges`, a column whose members are all tied. A TwoStage design gives its own.
        exposure: "share", "count", "any", or a function of (assignment, adjacency, data).
        focal: Whose arms are held: "random", "ties", or a 0/1 column fixed before the assignment.
        focal_share: Of the units, where they are chosen here.
        conditioning: Redraw within the observed balance cell: "balance_cell" is exact, "paper" approximate.
        workers: Threads; one for each core unless given. It changes no result.
        chunk_size: Draws in each piece of work. It changes no result.

    >>> import mlfrt
    >>> units, edges = mlfrt.simulate.network_spillover(1.5)
    >>> mlfrt.spillover_test(units, outcome="y", treatment="z", covariates=["x1"], unit="id", edges=edges).pvalue
    0.001
    """
    chosen, options = _statistic_for("spillover", statistic), Options(n_draws, seed, chunk_size, bundles=0)
    comparison, kept = compare(data, treatment, control, arm, covariates, design, options, outcome)
    if edges is None and cluster is None and isinstance(design, TwoStage):
        cluster = design.cluster
    network: Network
    if (edges is None) == (cluster is None):
        raise InputError("Give the network in one way: `edges`, or a `cluster` column.")
    if cluster is not None:
        network = from_clusters(group_codes(comparison.frame, cluster, "cluster"))
    elif sparse.issparse(edges) or isinstance(edges, np.ndarray):
        network = from_matrix(edges, kept)
    elif unit is None:
        raise InputError("An edge list needs `unit`, the column of the ids that it names.")
    else:
        ids = column_of(comparison.frame, unit, "unit")
        network = from_edges(as_frame(edges, "edges"), ids, directed=directed, weight=weight)
    held = FocalDesign.build(comparison, network, focal, focal_share)
    target, draws = _subject(comparison, outcome).target, _draws(comparison, held, conditioning, workers)
    return _run(lambda: spillover_null(held, target, chosen, draws, exposure), workers)


def balance_test(
    data: Any,
    *,
    treatment: str,
    covariates: Sequence[str],
    control: Any = None,
    arm: Any = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    workers: int | None = None,
    chunk_size: int | None = None,
    bundles: int | None = None,
) -> BalanceResult:
    """
    Test the null that the arm predicts no covariate, each taken as the outcome of the others.

    `result[name]` is one covariate's test, and `result.pvalue` the family-wise one (Westfall-Young).

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        treatment: The column of arms.
        covariates: Columns that were fixed before the treatment.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        design: How the treatment was assigned: Complete() unless given.
        statistic: A name, a scikit-learn regressor or a Refit.
        n_draws: How many assignments are redrawn. A design with no more than this is enumerated.
        seed: Of the draws and folds.
        workers: Threads; one for each core unless given. It changes no result.
        chunk_size: Draws in each piece of work. It changes no result.
        bundles: About how many bundles of units are redrawn: 1,000 from 50,000 units on, unless given. 0 redraws
            units.

    >>> import mlfrt
    >>> data = mlfrt.simulate.pocket(p=4)
    >>> mlfrt.balance_test(data.assign(x1=data["x1"] + data["z"]), treatment="z", covariates=["x1", "x2"]).pvalue
    0.001
    """
    chosen = _statistic_for("balance", statistic)
    options = Options(n_draws, seed, chunk_size, bundles=_bundles(bundles, chosen))
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options)
    return _run(lambda: balance_null(comparison, chosen), workers)


def constant_effect_interval(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    alpha: float = 0.05,
    n_draws: int = 999,
    seed: int = 0,
    workers: int | None = None,
) -> tuple[float, float]:
    """
    The constant effects that a two-sided randomization test does not reject.

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes. Units with none stay in the design and leave the statistic.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        design: How the treatment was assigned: Complete() unless given.
        alpha: The level of the test that is inverted.
        n_draws: How many assignments are redrawn. A design with no more than this is enumerated.
        seed: Of the draws and folds.
        workers: Threads; one for each core unless given. It changes no result.

    >>> import mlfrt
    >>> data = mlfrt.simulate.constant_effect(1.0, baseline="cosine")
    >>> lower, upper = mlfrt.constant_effect_interval(data, outcome="y", treatment="z", covariates=["x1"])
    >>> round(lower, 1), round(upper, 1)
    (0.9, 1.1)
    """
    require_share("alpha", alpha)
    comparison, _ = compare(
        data, treatment, control, arm, covariates, design, Options(n_draws, seed, bundles=0), outcome
    )
    target = _subject(comparison, outcome).target
    return _run(lambda: ConstantEffectInterval(comparison, target, comparison.draws(), alpha), workers)


def _statistic_for(test: str, statistic: Any) -> Statistic:
    chosen = as_statistic(statistic)
    if test not in chosen.tests:
        raise InputError(
            f"The statistic {chosen.name!r} is for the {' and '.join(sorted(chosen.tests))} test, not the "
            f"{test} test. Use 'fast' or a refitted learner."
        )
    return chosen


def _bundles(asked: int | None, statistic: Statistic) -> int | None:
    return asked if isinstance(statistic, Fast) else 0


def _keys(outcome: str) -> Outcome:
    return Outcome.model_construct(name=outcome)  # a frame's column need not be named by text


def _subject(comparison: Comparison, outcome: str) -> Subject:
    column = Column.of(comparison, outcome)
    comparison.require_testable(outcome, values := column.values(comparison))
    return Subject(column, sum(comparison.extent(outcome, values).known))


def _measured(comparison: Comparison, outcome: str) -> Measurement:
    metric = Mean(_keys(outcome))
    measured = measure(metric, metric.fit(comparison), comparison)
    assert isinstance(measured, Measurement)  # the table is in memory
    return measured


def _draws(comparison: Comparison, source: Redrawn, rule: Rule | None, workers: int | None) -> Draws:
    if rule is None:
        return source.draws()
    if rule not in ("balance_cell", "paper"):
        raise InputError(f"conditioning must be 'balance_cell' or 'paper', not {rule!r}.")
    with single_threaded():
        pilot: Any = cell_pilot(comparison, alpha=0.05)
    cells = _run(lambda: pilot, workers)
    return _run(
        lambda: CellSearch(pilot, cells, source.redrawn, rule=rule, budget=DEFAULT_BUDGET, purpose="balanced"),
        workers,
    )


def _run(prepare: Callable[[], Any], workers: int | None) -> Any:
    if workers is not None:
        require_whole("workers", workers, 1, 1024)
    with single_threaded(), ThreadRunner(workers) as runner:
        return run_jobs([prepare()], runner)[0]
