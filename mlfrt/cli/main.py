"""Runs a command, and turns its errors into messages and exit statuses."""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mlfrt import telemetry
from mlfrt.cli.parser import build_parser
from mlfrt.errors import InputError, UnavailableError
from mlfrt.locations import provide_home
from mlfrt.report.escaping import printable

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def run() -> NoReturn:
    """The program, for a process of its own."""
    sys.exit(main())


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    telemetry.switch_off()
    provide_home()
    # Prefect's logs, tracebacks included, still reach its server. The terminal gets our own words.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if not logging.getLogger("mlfrt").handlers:
        logging.getLogger("mlfrt").addHandler(_Terminal())
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    module, _, function = options.run.partition(":")
    try:
        return int(getattr(import_module(f"mlfrt.cli.{module}"), function)(options))
    except (InputError, UnavailableError) as error:
        print(f"mlfrt: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        print("mlfrt: Memory ran out. Use fewer --workers, or fewer covariates.", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("mlfrt: Interrupted. The same command resumes from the finished chunks.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because the progress bar takes over standard error while it shows.
        print(printable(record.getMessage()), file=sys.stderr)
