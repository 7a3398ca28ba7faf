"""
The process that pays for the imports once, and forks a process for each call.

It never does anything but import: a process that has run LightGBM or OpenMP cannot be forked safely. For each call
it forks a warden, which starts the worker, keeps its deadline and reports how it ended.
"""

import gc
import multiprocessing
import os
import pickle
import select
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any, Literal

from mlfrt.errors import InputError, UnavailableError

door: socket.socket | None = None  # where calls are handed in. Forked processes inherit it, and so share the server


@dataclass(frozen=True)
class Request:
    call: bytes  # pickled, so that only the worker imports what it names
    seconds: float | None
    environment: dict[str, str]
    directory: str


@dataclass(frozen=True)
class Ending:
    kind: Literal["returned", "bad_input", "unavailable", "out_of_memory", "raised", "timed_out", "died", "stopped"]
    value: Any = None  # the pickled result, the error's message, or the exit code
    trace: str = ""


def serve(calls: socket.socket) -> None:
    """Until standard input closes, so that it ends with its parent however that ends."""
    while True:
        ready = select.select([calls.fileno(), 0], [], [], 1)[0]
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if 0 in ready:
            return
        if ready:
            modules, (caller,), _, _ = socket.recv_fds(calls, 2**16, 1)
            _preload(modules.decode().split())
            if os.fork() == 0:
                try:
                    calls.close()
                    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                    ward(Connection(caller), "fork")
                finally:
                    os._exit(0)
            os.close(caller)


def _preload(modules: list[str]) -> None:
    gc.disable()  # imports leave little garbage, and looking for it slows them
    for module in modules:
        with suppress(Exception):  # a worker that needs it will say why it cannot be imported
            import_module(module)
    gc.freeze()  # or a worker's collector would touch, and so copy, every page
    gc.enable()


def ward(caller: Connection, start_method: str) -> None:
    """Run one call. The caller stops it by sending anything, or by dying."""
    request: Request = caller.recv()
    context: Any = multiprocessing.get_context(start_method)
    results, sender = context.Pipe(duplex=False)
    scratch_in = request.environment.get("TMPDIR")
    with tempfile.TemporaryDirectory(prefix="mlfrt-", dir=scratch_in, ignore_cleanup_errors=True) as scratch:
        inherited = caller if start_method == "fork" else None
        worker = context.Process(target=_work, args=(request, scratch, sender, inherited))
        worker.start()
        sender.close()
        try:
            ending = _await_ending(worker, results, caller, request.seconds)
        finally:
            with suppress(OSError, AttributeError):
                os.killpg(worker.pid, signal.SIGKILL)  # with whatever it started
            worker.kill()
            worker.join()
    with suppress(OSError):
        caller.send(ending)


def _await_ending(worker: Any, results: Connection, caller: Connection, seconds: float | None) -> Ending:
    started = time.monotonic()
    while seconds is None or time.monotonic() - started < seconds:
        # The worker's own children may hold its pipe open, so its death is polled for as well.
        ready = wait([results, caller], 0.2)
        alive = worker.is_alive()
        if results.poll():
            with suppress(EOFError, OSError):
                return results.recv()
            worker.join(5)
            alive = False
        if not alive:
            return Ending("died", worker.exitcode)
        if caller in ready:
            with suppress(EOFError, OSError):
                caller.recv()
            return Ending("stopped")
    return Ending("timed_out")


def _work(request: Request, scratch: str, results: Connection, inherited: Connection | None) -> None:
    if inherited is not None:
        inherited.close()
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    os.dup2(2, 1)  # standard output belongs to the command
    os.environ.clear()
    os.environ.update(request.environment, TMPDIR=scratch)  # so that even a killed worker leaves no files
    tempfile.tempdir = scratch
    with suppress(OSError):
        os.chdir(request.directory)
    results.send(_outcome(request.call))


def _outcome(call: bytes) -> Ending:
    try:
        threading.Thread(target=_end_with_warden, daemon=True).start()
        return Ending("returned", pickle.dumps(pickle.loads(call)()))
    except InputError as error:
        return Ending("bad_input", str(error))
    except UnavailableError as error:
        return Ending("unavailable", str(error))
    except MemoryError:
        return Ending("out_of_memory")
    except BaseException as error:
        return Ending("raised", f"{type(error).__name__}: {error}".removesuffix(": "), traceback.format_exc())


def _end_with_warden() -> None:
    warden = multiprocessing.parent_process()
    assert warden is not None
    warden.join()
    os._exit(1)


def main() -> None:
    global door
    calls, door = (socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:])
    for end in (calls, door):
        end.set_inheritable(False)
    serve(calls)
    os._exit(0)  # there is nothing to save, and tearing down the interpreter would take seconds
