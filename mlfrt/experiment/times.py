"""How an experiment file writes moments, lengths of time and zones."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator

from mlfrt.errors import suggest

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_SPAN = re.compile(r"(\d+(?:\.\d+)?) ?(s|m|h|d|w)(?:ec(?:ond)?|in(?:ute)?|our|ay|eek)?s?")
_LONGEST = timedelta(days=36_500)


def length_of(span: str) -> timedelta:
    """A day is always 24 hours, so that a change of the clocks gives no unit more time than another."""
    return timedelta(seconds=round(float(span[:-1]) * _SECONDS[span[-1]]))


def _span(value: Any) -> str:
    written = _SPAN.fullmatch(str(value).strip().lower())
    if written is None or written[0].endswith("ms"):
        raise ValueError(f"write a length of time like 30m, 12h, 7d or 2w, not {value!r}")
    if not 1 <= float(written[1]) * _SECONDS[written[2]] <= _LONGEST.total_seconds():
        raise ValueError(f"a length of time must be from a second to a hundred years, not {value!r}")
    return written[1] + written[2]


def _zone(name: str) -> str:
    if name not in (known := available_timezones()):
        raise ValueError(f"there is no time zone called {name!r}. {suggest(name, sorted(known))}".removesuffix("."))
    return name


def moment_in(zone: str | None, value: Any) -> datetime:
    """`zone` is that of a moment which names none. A date means its start."""
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError("write it like 2026-03-31 or 2026-03-31T18:00+01:00") from None
    if moment.tzinfo:
        return moment
    return moment.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) if zone else moment.replace(tzinfo=UTC)


Span = Annotated[str, BeforeValidator(_span)]
Zone = Annotated[str, AfterValidator(_zone)]
