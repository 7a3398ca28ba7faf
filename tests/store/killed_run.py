"""Runs a command and sends itself SIGKILL on the n-th call of a function: module function n command..."""

import os
import signal
import sys
from importlib import import_module
from itertools import count

if __name__ == "__main__":
    module, path, fatal, *command = sys.argv[1:]
    owner, _, name = path.rpartition(".")
    holder = getattr(import_module(module), owner) if owner else import_module(module)
    original, calls = getattr(holder, name), count(1)

    def deadly(*arguments, **keywords):
        if next(calls) == int(fatal):
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*arguments, **keywords)

    setattr(holder, name, deadly)
    sys.exit(import_module("mlfrt.cli.main").main(command))
