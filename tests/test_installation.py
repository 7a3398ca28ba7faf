"""The package, installed outside the checkout and run beside a user's own tasks.py and flows/."""

import os
import shutil
import sqlite3
import zipfile
from functools import partial
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.processes import run

OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")
SOURCES = ("mlfrt", "flows", "tasks", "data")


def install(requirement, tmp_path):
    """Returns a function that runs Python there, and the folder that it is installed in."""
    site, project = tmp_path / "site", tmp_path / "project"
    installed = run("-m", "pip", "install", *OFFLINE, "--target", site, requirement)
    assert installed.returncode == 0, installed.stderr
    (project / "flows").mkdir(parents=True)
    for own in ("tasks.py", "flows/__init__.py"):
        (project / own).write_text("raise SystemExit('the user\\'s own module was imported')")
    environment = {"PYTHONPATH": f"{site}:{project}", "PREFECT_HOME": str(tmp_path / "prefect")}
    return partial(run, cwd=project, env=environment), site


def test_from_a_wheel_the_demo_is_quiet_and_its_own_server_keeps_the_history(tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info", "mlfrt-store")
    )
    expected = {
        str(path.relative_to(copy)).removeprefix("mlfrt/")
        for top in SOURCES
        for path in (copy / top).rglob("*")
        if path.is_file()
    }
    assert run("-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, copy).returncode == 0
    wheel = next(tmp_path.glob("*.whl"))
    assert {
        name.removeprefix("mlfrt/") for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name
    } == expected
    run_there, site = install(wheel, tmp_path)
    (home := tmp_path / "prefect").mkdir(exist_ok=True)
    (home / "mlfrt-server.log").write_text("of mlfrt serve")
    demo = run_there(site / "bin" / "mlfrt", "demo")
    assert (demo.returncode, demo.stderr) == (0, "")
    assert f"experiment files: {site}" in demo.stdout
    reports = list(tmp_path.glob("project/mlfrt-store/reviews/*/*/report.html"))
    assert (
        len({report.parts[-3] for report in reports}) == len(list((ROOT / "data").glob("*.yaml"))) + 1
    )  # and the replay
    assert (home / "mlfrt-server.log").read_text() == "of mlfrt serve"
    history = sqlite3.connect(home / "prefect.db").execute("select name, state_type from task_run").fetchall()
    assert {state for _, state in history} == {"COMPLETED"}
    assert {"load", "validate", "store", "publish"} <= {name for name, _ in history}


def test_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    run_there, site = install(f"git+{ROOT.as_uri()}", tmp_path)
    imported = run_there("-c", "import mlfrt.flows.serving as flows; print(flows.__file__)")
    assert imported.stdout.startswith(str(site)), imported.stderr
    assert (site / "mlfrt" / "data" / "darwin.csv").exists()


@pytest.mark.parametrize("mode", [0o700, 0o777], ids=["private", "open to others"])
def test_a_user_with_no_home_gets_a_folder_that_no_one_else_can_write_to(mode, tmp_path):
    (usual := tmp_path / f"mlfrt-{os.getuid()}").mkdir()
    usual.chmod(mode)
    environment = {
        "HOME": str(tmp_path / "absent"),
        "TMPDIR": str(tmp_path),
        "NUMBA_CACHE_DIR": "",
        "STATE_DIRECTORY": "",
    }
    given = run("-c", "import mlfrt, os; print(os.environ['NUMBA_CACHE_DIR'])", env=environment, cwd=ROOT)
    folder = Path(given.stdout.strip()).parent
    assert (folder.parent, folder.stat().st_mode & 0o777, folder == usual) == (tmp_path, 0o700, mode == 0o700)
