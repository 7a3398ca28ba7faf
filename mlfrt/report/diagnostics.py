"""Which plots a review has, the most telling first."""

from collections.abc import Iterator, Sequence

from mlfrt.records.tests import CurvePoint, Exposure, Result
from mlfrt.report.hypotheses import WORDS, balance
from mlfrt.report.plots import Plot, effects_plot, null_plot
from mlfrt.report.reading import Reading, matching


def own_plots(result: Result, curve: Sequence[CurvePoint], exposures: Sequence[Exposure], alpha: float) -> list[Plot]:
    """Those that the result's hypothesis adds to its null distribution."""
    own = [words for words in WORDS if words.test == result.test]
    return [plot for words in own for plot in words.plots(result, curve, exposures, alpha)]


def effects_plots(reading: Reading) -> Iterator[Plot]:
    for outcome in dict.fromkeys(effect.outcome for effect in reading.effects):
        yield effects_plot(reading.name(outcome), [effect for effect in reading.effects if effect.outcome == outcome])


def diagnostic_plots(reading: Reading) -> Iterator[Plot]:
    """In rounds: each hypothesis's strongest result and the least balanced arm, then the next of each, and so on."""
    balances = reading.results(balance.TEST)
    arms = list(dict.fromkeys(row.arm for row in balances))
    tests = dict.fromkeys([*(words.test for words in WORDS), *(row.test for row in reading.rows(Result))])
    rankings = [reading.results(test) for test in tests if test != balance.TEST]
    for rank in range(max(len(arms), *map(len, rankings))):
        for arm in arms[rank : rank + 1]:
            yield balance.plot([row for row in balances if row.arm == arm], reading.run.alpha)
        for ranking in rankings:
            if rank < len(ranking):
                yield from _result_plots(reading, ranking[rank])
    if balances:
        yield from _result_plots(reading, balances[0])


def _result_plots(reading: Reading, result: Result) -> Iterator[Plot]:
    draws = reading.review.null_distributions  # far too many rows to make records of
    own = draws[(draws["test"] == result.test) & (draws["outcome"] == result.outcome) & (draws["arm"] == result.arm)]
    if len(own):
        yield null_plot(result, own["value"].to_numpy(), own["weight"].to_numpy())
    curve = matching(reading.rows(CurvePoint), result)
    exposures = [row for row in matching(reading.rows(Exposure), result) if row.test in (result.test, None)]
    yield from own_plots(result, curve, exposures, reading.run.alpha)
