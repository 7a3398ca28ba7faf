"""The package, installed outside the checkout and run beside a user's own tasks.py and flows/."""

import shutil
import zipfile

import pytest

from tests.conftest import ROOT
from tests.processes import run

OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")
SOURCES = ("mlfrt", "flows", "tasks", "data")


def demo_from(requirement, tmp_path, *flags):
    site, project = tmp_path / "site", tmp_path / "project"
    installed = run("-m", "pip", "install", *OFFLINE, "--target", site, requirement)
    assert installed.returncode == 0, installed.stderr
    (project / "flows").mkdir(parents=True)
    for own in ("tasks.py", "flows/__init__.py"):
        (project / own).write_text("raise SystemExit('the user\\'s own module was imported')")
    environment = {"PYTHONPATH": f"{site}:{project}", "PREFECT_HOME": str(tmp_path / "prefect")}
    demo = run(site / "bin" / "mlfrt", "demo", *flags, cwd=project, env=environment)
    assert (demo.returncode, demo.stderr) == (0, "")
    assert f"experiment files: {site}" in demo.stdout
    assert len(list(project.glob("mlfrt-store/reviews/*/*/report.html"))) == len(list((ROOT / "data").glob("*.yaml")))


def test_from_a_wheel(tmp_path):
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
    demo_from(wheel, tmp_path)


def test_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    demo_from(f"git+{ROOT.as_uri()}", tmp_path, "--direct")
