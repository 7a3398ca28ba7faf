"""mlfrt check."""

import json
from argparse import Namespace

from mlfrt.cli.main import BAD_INPUT, DONE, FAILED
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.errors import InputError
from mlfrt.operations.checking import check_experiment
from mlfrt.operations.deadlines import DEFAULT_TIMEOUT
from mlfrt.operations.findings import cause
from mlfrt.operations.folder import list_experiments
from mlfrt.report.escaping import printable


def check(options: Namespace) -> int:
    entries, errors = list_experiments(options.directory), {}
    if not entries:
        raise InputError(f"{options.directory} has no experiment files (*.yaml). Name the folder that holds them.")
    with progress_bar():
        for entry in entries:
            try:
                check_experiment(entry, entries, options.timeout or DEFAULT_TIMEOUT)
            except Exception as error:
                errors[entry.id] = error
    passed = [entry.id for entry in entries if entry.id not in errors]
    causes = {name: cause(error) for name, error in errors.items()}
    if options.json:
        print(json.dumps({"passed": passed, "failed": list(errors), "errors": causes}, indent=1))
    else:
        for name, problem in causes.items():
            print(printable(f"{name}: {problem}"))
        print(f"{len(passed)} passed, {len(errors)} failed.")
    if any(isinstance(error, InputError) for error in errors.values()):
        return BAD_INPUT
    return FAILED if errors else DONE
