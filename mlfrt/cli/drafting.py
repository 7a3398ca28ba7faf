"""mlfrt init."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from mlfrt.cli.main import DONE
from mlfrt.errors import InputError
from mlfrt.experiment.flags import table_name
from mlfrt.intake.drafting import draft


def init(options: Namespace) -> int:
    path = Path(options.output or f"{table_name(options.table)}.yaml")
    text = draft(
        options.table,
        path.resolve().parent,
        treatment=options.treatment,
        control=options.control,
        outcomes=options.outcome or (),
    )
    if options.output != "-":
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(
                f"{path} cannot be created ({error.strerror}). Choose another file with --output."
            ) from None
        print(f"Wrote {path}. Check it, then run: mlfrt review {shlex.quote(str(path))}", file=sys.stderr)
    print(text, end="")
    return DONE
