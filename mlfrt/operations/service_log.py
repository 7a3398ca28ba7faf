"""The lines that `mlfrt serve` and its runs log."""

import logging
import sys
from datetime import UTC, datetime

from mlfrt.report.escaping import printable


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {printable(record.getMessage())}", file=sys.stderr, flush=True)


def log_to_standard_error() -> None:
    logger = logging.getLogger("mlfrt")
    logger.handlers, logger.propagate = [_Lines()], False
    logger.setLevel(logging.INFO)
