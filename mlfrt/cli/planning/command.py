"""Which of its three sources the command plans from."""

import json
from argparse import Namespace

from mlfrt.cli.main import DONE
from mlfrt.cli.planning.findings import bound_found
from mlfrt.cli.planning.levels import from_levels
from mlfrt.cli.planning.options import refuse
from mlfrt.cli.planning.pilot import from_pilot
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.errors import InputError
from mlfrt.planning import (
    PilotBound,
    sample_size_bound,
)
from mlfrt.report.escaping import printable


def power(options: Namespace) -> int:
    bounded = [value is not None for value in (options.gain, options.loss_bound)]
    stated = options.baseline is not None or options.mean is not None
    if bool(options.pilot) + stated + any(bounded) != 1 or any(bounded) != all(bounded):
        raise InputError("Give either a pilot, or --baseline, or --mean and --sd, or both --gain and --loss-bound.")
    with progress_bar():
        if options.pilot:
            document, lines = from_pilot(options)
        elif stated:
            document, lines = from_levels(options)
        else:
            refuse(options, ("units",), "needs a pilot, or --baseline, or --mean and --sd")
            size = sample_size_bound(options.gain, options.loss_bound, options.folds, options.power)
            document, lines = bound_found(PilotBound(options.gain, options.loss_bound, size), options.power)
            lines.append("For a size to use, give --effect with --baseline or a pilot.")
    print(json.dumps(document, indent=1, allow_nan=False) if options.json else "\n".join(map(printable, lines)))
    return DONE
