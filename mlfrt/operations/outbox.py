"""Notifications wait in the store until they are sent. One that could not be sent goes with the next."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

from pydantic import BaseModel

from mlfrt.errors import UnavailableError
from mlfrt.store.files import Files
from mlfrt.store.trays import Tray

_MOST_CHARACTERS = 30_000  # of earlier messages' bodies. A message too long for its service could never be sent


class Message(BaseModel, frozen=True):
    subject: str
    body: str
    at: datetime


def post(files: Files, subject: str, body: str, send: Callable[[str, str], None]) -> None:
    """Raises what `send` does. A failing store stops no message."""
    tray, message = Tray(files, "state/outbox", Message), Message(subject=subject, body=body, at=datetime.now(UTC))
    waiting = {}
    with ExitStack() as stack:
        with suppress(UnavailableError):
            tray.put(message)
            stack.enter_context(files.turn("the outbox"))  # or a close and a night would both send what waits
            waiting = tray.waiting()
            if message not in waiting.values():  # it has just gone with another
                return
        send(*_together(message, [other for other in waiting.values() if other != message]))
        with suppress(UnavailableError):
            tray.clear(waiting)


def _together(message: Message, earlier: list[Message]) -> tuple[str, str]:
    if not earlier:
        return message.subject, message.body
    parts, room = [message.body], _MOST_CHARACTERS
    for other in reversed(earlier):
        room -= len(other.body)
        heading = f"Not sent at {other.at:%Y-%m-%d %H:%M} UTC: {other.subject}"
        parts.append(f"{heading}\n\n{other.body}" if room >= 0 else heading)
    return f"{message.subject} (and {len(earlier)} not sent earlier)", "\n\n".join(parts)
