"""Where running work reports, so that a terminal can show a bar without every step passing it along."""

from contextvars import ContextVar


class Listener:
    """This one ignores what it hears."""

    def planned(self, count: int) -> None: ...

    def finished(self, label: str) -> None: ...


_SILENT = Listener()
listener: ContextVar[Listener] = ContextVar("listener", default=_SILENT)
