"""How long a review may take."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from pydantic import TypeAdapter, ValidationError

from mlfrt.errors import InputError, UnavailableError
from mlfrt.execution.jobs import Value
from mlfrt.experiment.times import Span, length_of

DEFAULT_TIMEOUT = 3600.0  # seconds

_SPAN: TypeAdapter[str] = TypeAdapter(Span)


class TimedOutError(UnavailableError):
    def __init__(self, seconds: float) -> None:
        super().__init__(
            f"It timed out, and was stopped after {seconds:,.0f} s. Check that its sources answer, or raise `timeout`."
        )


def seconds_in(timeout: str) -> float:
    """A length of time such as 30m, or a number of seconds."""
    try:
        span = _SPAN.validate_python(timeout if timeout[-1:].isalpha() else f"{timeout}s")
    except ValidationError:
        raise InputError(f"`timeout` must be like 90s, 30m or 2h, and at least a second, not {timeout!r}.") from None
    return length_of(span).total_seconds()


def within(seconds: float, call: Callable[[], Value]) -> Value:
    """For a brief look at files, where a process would cost too much. A thread that hangs is left behind."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([future], seconds).done:
        raise TimedOutError(seconds)
    return future.result()
