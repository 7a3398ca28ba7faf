"""Trying a read or a write again, where the failure may pass."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from mlfrt.errors import UnavailableError

Value = TypeVar("Value")

DELAYS = (1, 2, 4)  # seconds. Longer ones would outlast longer outages, and hold up the report of a lasting one


class LastingError(UnavailableError):
    """It will not pass by waiting, as with a full disk or a missing permission."""


def with_retries(run: Callable[..., Value], *arguments: Any) -> Value:
    for delay in DELAYS:
        try:
            return run(*arguments)
        except LastingError:
            raise
        except UnavailableError:
            time.sleep(delay)
    return run(*arguments)
