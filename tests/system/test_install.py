"""Installs with no network: dependencies and the build tool come from this environment."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from helpers import ROOT, strict_json

OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
SHIPPED = ["pidsync_net", "launch", "topologies", "pyproject.toml", "README.md", "LICENSE"]


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def source_for(route):
    Path("source").mkdir()
    for name in [*SHIPPED, ".gitignore"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, f"source/{name}")
    if route == "wheel":
        call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "./source")
        return str(next(Path().glob("*.whl")))
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        call("git", "-C", "source", *identity, *step)
    return f"git+{Path('source').absolute().as_uri()}"


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_init_and_run_work_outside_the_checkout(route, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source, home = source_for(route), Path("venv").absolute()
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    call(home / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", source)
    shutil.rmtree("source")
    assert str(packages) in call(
        home / "bin/python", "-c", "import pidsync_net; print(pidsync_net)"
    )
    assert (packages / "pidsync_net/results/pages/static/uplot/LICENSE").exists()
    call(home / "bin/pidsync", "init")
    assert strict_json(call(home / "bin/pidsync", "run", "starter.toml", "--json", "--no-figure"))[
        "free"
    ]


def test_the_oldest_allowed_versions_run_the_demo_and_export_it():
    if not (home := ROOT / ".venv/oldest").exists():
        pytest.skip("`make test-system` installs the oldest versions")
    installed = call(home / "bin/python", "-m", "pip", "list", "--format=freeze")
    wanted = next(x for x in (home / "versions.txt").read_text().split() if "pyarrow" in x)
    assert wanted in installed
    command, demo = home / "bin/pidsync", ROOT / "launch/van_der_pol.toml"
    assert strict_json(call(command, "run", demo, "--json", "--out=demo"))["free"]
    assert strict_json(call(command, "replay", "demo", "--json"))["replay"]["identical"]
    for suffix in ("csv", "parquet", "npz", "mat"):
        assert strict_json(call(command, "export", "demo", f"demo.{suffix}", "--json"))["rows"]
    assert strict_json(call(command, "report", "demo", "--json"))["figures"]
