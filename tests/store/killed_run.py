"""Commands in a process of their own, forked from one that has paid for the imports."""

import io
import os
import resource
import signal
from contextlib import redirect_stderr
from functools import partial
from importlib import import_module
from itertools import count

import pytest

from mlfrt.cli.main import main
from mlfrt.operations.isolation import Isolated, KilledError
from mlfrt.operations.reviewers import Reviewer


def apart(function, *arguments):
    return Isolated(partial(function, *arguments), seconds=300, modules=Reviewer.modules).result()


def kill_at(stage, function, *arguments):
    """`stage` is a module, a function in it, and the number of the call at which the process gets SIGKILL."""
    with pytest.raises(KilledError, match="SIGKILL"):
        apart(_doomed, *stage, partial(function, *arguments))


def _doomed(module, path, fatal, call):
    owner, _, name = path.rpartition(".")
    holder = getattr(import_module(module), owner) if owner else import_module(module)
    original, calls = getattr(holder, name), count(1)

    def deadly(*arguments, **keywords):
        if next(calls) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*arguments, **keywords)

    setattr(holder, name, deadly)
    call()


def command(*arguments):
    with redirect_stderr(io.StringIO()) as errors:
        return main([str(argument) for argument in arguments]), errors.getvalue()


def command_with_no_room(*arguments):
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    return command(*arguments)
