import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from mlfrt import telemetry

gc.set_threshold(50_000)  # with every library imported, each full collection is slow
telemetry.switch_off()
# No test may reach the developer's own Prefect server, database or store.
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "MLFRT_STORE", "MLFRT_DASK"):
    os.environ.pop(name, None)
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="mlfrt-tests-")

ROOT = Path(__file__).parents[1]


def pytest_unconfigure():
    shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that parallel workers end together."""
    items.sort(key=lambda item: not (item.path.parent.name == "flows" or item.path.name == "test_installation.py"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("MLFRT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MLFRT_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real experiments are absent; set MLFRT_REAL_DATA to their folder")
    return folder


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield launched
        launched.close()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, from an empty folder: status, standard output, standard error."""
    from mlfrt.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
