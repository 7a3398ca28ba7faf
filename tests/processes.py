"""Real processes on loopback, started and stopped by the tests."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if found := condition():
            return found
        time.sleep(0.2)
    raise AssertionError(f"Gave up waiting for {what}")


def python(*arguments):
    return [sys.executable, *map(str, arguments)]


def run(*arguments, env=None, **options):
    return subprocess.run(
        python(*arguments), env=os.environ | (env or {}), capture_output=True, text=True, timeout=400, **options
    )


def background(log, *arguments, env=None, **options):
    return started(log, python(*arguments), os.environ | (env or {}), **options)


@contextmanager
def started(log, command, environment, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            env=environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(8)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
