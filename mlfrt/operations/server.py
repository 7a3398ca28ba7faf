"""The Prefect server: the configured one, or one started here."""

import ipaddress
import json
import os
import socket
import ssl
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from mlfrt.errors import InputError, UnavailableError

LOOPBACK = "127.0.0.1"
_STARTUP_SECONDS = 180


def configured_api() -> str | None:
    return get_current_settings().api.url or None


def shown(url: str) -> str:
    """Without any user and password."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def require_reachable(api: str) -> None:
    settings = get_current_settings().api
    verify: ssl.SSLContext | bool = not settings.tls_insecure_skip_verify
    if verify and settings.ssl_cert_file:
        verify = ssl.create_default_context(cafile=settings.ssl_cert_file)
    try:
        httpx.get(f"{api.rstrip('/')}/health", timeout=20, verify=verify)
    except (httpx.HTTPError, httpx.InvalidURL):
        raise UnavailableError(f"The Prefect server at {shown(api)} is down or cannot be reached.") from None


@contextmanager
def using(api: str) -> Iterator[None]:
    """Point this process, and the flow runs that it starts, at a server of our own."""
    password = get_current_settings().server.api.auth_string
    with temporary_settings({PREFECT_API_URL: api, **({PREFECT_API_AUTH_STRING: password} if password else {})}):
        yield


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def require_protection(host: str) -> None:
    password = get_current_settings().server.api.auth_string
    if not _is_loopback(host) and not (password and password.get_secret_value()):
        raise InputError(
            f"Binding to {host} would let anyone on the network run code here. Require authentication by "
            "setting PREFECT_SERVER_API_AUTH_STRING to user:password, or leave --host out."
        )


def _claim_port(host: str, port: int) -> int:
    """Port 0 asks for any free one."""
    try:
        with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise InputError(
            f"The server cannot listen on {host} port {port} ({error}). Choose another with --port."
        ) from None


@dataclass(frozen=True)
class Server:
    api: str
    process: "subprocess.Popen[bytes]"
    log: Path

    def require_running(self) -> None:
        if (status := self.process.poll()) is not None:
            raise UnavailableError(f"The Prefect server has died, with status {status}. See {self.log}.")


@contextmanager
def own_server(host: str = LOOPBACK, port: int = 0, *, unattended: bool = False) -> Iterator[str]:
    """Starts a server and points this process at it. Yields the API's address."""
    with started_server(host, port, unattended=unattended) as server, using(server.api):
        yield server.api


@contextmanager
def started_server(host: str = LOOPBACK, port: int = 0, *, unattended: bool = False) -> Iterator[Server]:
    """
    Prefect's ephemeral server loses task runs at exit, so this is a real one, on
    the usual database. Only an `unattended` one has the UI, the scheduler and the triggers.
    """
    settings = get_current_settings()
    require_protection(host)
    port, home = _claim_port(host, port), settings.home
    reachable = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    api = f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}/api"
    switches = ("UI", "SERVICES_SCHEDULER", "SERVICES_TRIGGERS", "SERVICES_LATE_RUNS", "SERVICES_FOREMAN")
    environment = {
        **({} if unattended else {f"PREFECT_SERVER_{switch}_ENABLED": "false" for switch in switches}),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "mlfrt-ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": api.removesuffix("/api"),  # no other site may drive it
        **os.environ,
    }
    try:
        home.mkdir(parents=True, exist_ok=True)
        (home / "mlfrt-server.lock").touch()
    except OSError as error:
        raise InputError(f"Prefect cannot write to {home} ({error.strerror}). Set PREFECT_HOME elsewhere.") from None
    log = home / ("mlfrt-server.log" if unattended else "mlfrt-last-run-server.log")
    # -P keeps the user's own modules, such as a tasks.py, off the server's path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("server_process.py")), host, str(port)]
    with FileLock(home / "mlfrt-server.lock") as starting, log.open("ab" if unattended else "wb") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, start_new_session=True
        )
        try:
            _await_health(process, api, log)
            starting.release()  # held because two first starts would race to create the database
            yield Server(api, process, log)
        finally:
            assert process.stdin is not None
            process.stdin.close()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _await_health(process: "subprocess.Popen[bytes]", api: str, log: Path) -> None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.HTTPError):
                if client.get(f"{api}/health").is_success:
                    return
            time.sleep(0.1)
    raise UnavailableError(f"The Prefect server did not start. See {log}, or run with --direct.")


def _record_path() -> Path:
    return get_current_settings().home / "mlfrt-serve.json"


def remember_serving(api: str, directory: str, store: str) -> None:
    """So that `mlfrt close` on this machine needs no flags, even while the server is down."""
    _record_path().parent.mkdir(parents=True, exist_ok=True)
    _record_path().write_text(json.dumps({"api": shown(api), "directory": directory, "store": store}))


def last_served() -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads(_record_path().read_text()))
    return {}
