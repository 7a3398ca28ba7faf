"""Calling a function in a process of its own, which may hang, be killed or run out of memory without harm."""

import atexit
import logging
import multiprocessing
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Generic

from mlfrt.errors import InputError, UnavailableError
from mlfrt.execution.jobs import Value
from mlfrt.operations import fork_server
from mlfrt.operations.deadlines import TimedOutError
from mlfrt.operations.fork_server import Ending, Request

CAN_FORK = sys.platform == "linux"  # elsewhere each call starts a new interpreter, and pays for its imports

_MEMORY_REMEDY = "Give it more memory, or use fewer --workers or covariates."
_starting = threading.Lock()


class KilledError(UnavailableError):
    """The process ended without a word."""


class UnexpectedError(RuntimeError):
    """A fault in the program itself."""


class Isolated(Generic[Value]):
    """A call under way. `modules` are imported beforehand, once for all calls, and outside the deadline."""

    def __init__(self, call: Callable[[], Value], *, seconds: float | None, modules: Sequence[str] = ()) -> None:
        request = Request(pickle.dumps(call), seconds, dict(os.environ), _directory())
        self._seconds, self._warden = seconds, _warden(modules)
        self._ending: Ending | None = None
        with suppress(OSError):  # a warden that has died shows in the result
            self._warden.send(request)

    def done(self) -> bool:
        return self._ending is not None or self._warden.poll()

    def stop(self) -> None:
        """Returns once the process has ended."""
        if not self.done():
            with suppress(OSError):
                self._warden.send(None)
        self._wait()

    def _wait(self) -> Ending:
        if self._ending is None:
            with self._warden:  # closing it, as on Ctrl-C, also stops the call
                try:
                    self._ending = self._warden.recv()
                except (EOFError, OSError):
                    self._ending = Ending("died")
        return self._ending

    def result(self) -> Value:
        ending = self._wait()
        match ending.kind:
            case "returned":
                return pickle.loads(ending.value)
            case "bad_input":
                raise InputError(ending.value)
            case "unavailable":
                raise UnavailableError(ending.value)
            case "out_of_memory":
                raise UnavailableError(f"Memory ran out. {_MEMORY_REMEDY}")
            case "timed_out":
                raise TimedOutError(self._seconds or 0)
            case "raised":
                logging.getLogger("mlfrt").debug(ending.trace)
                raise UnexpectedError(f"Unexpected {ending.value}")
        raise KilledError(_cause_of_death(ending.value))


def name_process(name: str) -> None:
    """For `ps`, and for the kernel's log when memory runs out. Linux keeps the first 15 bytes."""
    with suppress(OSError):
        Path("/proc/self/comm").write_bytes(name.encode())


def _directory() -> str:
    try:
        return str(Path.cwd())
    except OSError:  # a service outlives the release that it was started in
        return "/"


def _cause_of_death(exit_code: int | None) -> str:
    if exit_code is None:
        return "Its process was killed, or could not be started. Check the machine's memory and limits."
    if exit_code >= 0:
        return f"Its process exited with status {exit_code}, as some libraries do when memory runs out."
    name = next((known.name for known in signal.Signals if known == -exit_code), f"signal {-exit_code}")
    hint = f", which is how the system ends one when memory runs out. {_MEMORY_REMEDY}" if name == "SIGKILL" else "."
    return f"Its process was killed by {name}{hint}"


def _warden(modules: Sequence[str]) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    if not CAN_FORK:
        threading.Thread(target=fork_server.ward, args=(theirs, "spawn"), daemon=True).start()
        return ours
    message = [" ".join(["mlfrt", *modules]).encode()]
    with _starting, theirs:
        if fork_server.door is not None:
            with suppress(OSError):  # it has died, so another is started
                socket.send_fds(fork_server.door, message, [theirs.fileno()])
                return ours
        fork_server.door = _start_server()
        socket.send_fds(fork_server.door, message, [theirs.fileno()])
    return ours


def _start_server() -> socket.socket:
    calls, door = socket.socketpair(type=socket.SOCK_SEQPACKET)
    descriptors = [calls.fileno(), door.fileno()]
    program = "from mlfrt.operations.fork_server import main; main()"
    with calls:
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", program, *map(str, descriptors)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=descriptors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # it finds what this process finds
            start_new_session=True,
        )
    atexit.register(_stop_server, server)
    return door


def _stop_server(server: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired):
        server.communicate(timeout=2)
    server.kill()
    server.wait()
