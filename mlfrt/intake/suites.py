"""Running Great Expectations on a table in memory."""

import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import pandas as pd

from mlfrt import telemetry

_lock = threading.Lock()  # contexts share global state


@contextmanager
def great_expectations() -> Iterator[Any]:
    """The module, for one thread at a time."""
    telemetry.switch_off()
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own deprecations are nothing that a user can act on
        import great_expectations as gx

        yield gx


@cache
def _context() -> tuple[Any, Any]:
    """Setting one up costs more than checking a small table, so it is done once."""
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("experiment").add_dataframe_asset("units")
    return context, asset.add_batch_definition_whole_dataframe("all")


def build_expectation(kind: str, arguments: Mapping[str, Any], place: int) -> Any:
    from great_expectations.expectations.registry import get_expectation_impl

    return get_expectation_impl(kind)(**{**arguments, "meta": {"place": place}})


def run_suite(table: pd.DataFrame, expectations: Sequence[tuple[str, Mapping[str, Any]]]) -> list[Any]:
    """A result for each kind of expectation and its arguments, in their order."""
    with great_expectations() as gx:
        context, definition = _context()
        gx.data_context.data_context.context_factory.project_manager.set_project(context)
        built = [build_expectation(kind, arguments, place) for place, (kind, arguments) in enumerate(expectations)]
        suite = gx.ExpectationSuite("review", built)
        try:
            batch = definition.get_batch({"dataframe": table})
            outcome = batch.validate(suite, result_format="BOOLEAN_ONLY")
            if not outcome.success:  # counts and examples cost more, and only a fault needs them
                outcome = batch.validate(suite, result_format="SUMMARY")
        finally:
            # The engine would keep this table alive, and answer for the next one from its cache.
            definition.data_asset.datasource._cached_execution_engine_kwargs = {}
            definition.data_asset.datasource._execution_engine = None
    return sorted(outcome.results, key=lambda result: result.expectation_config.meta["place"])
