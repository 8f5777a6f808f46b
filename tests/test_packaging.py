"""The project as users install it, outside the checkout. These tests need the package index."""

import json
import os
import shutil
import subprocess
import sys
import venv

import pytest
from pymoo.optimize import minimize

from problems import IEEE30RPO
from pymoo_abc import JAABC5
from tests.manual import ROOT, commands, script


def run(*command, check=True, **kwargs):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **kwargs)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for package in ("pymoo_abc", "pygmo_abc", "problems"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture
def wheel(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    return next(tmp_path.glob("*.whl"))


def install_beside_our_dependencies(requirement, folder):
    """The command, and the keywords that run a process in `folder` with that install."""
    site = folder / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, requirement)
    outside = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import problems; print(problems)", **outside).stdout
    return site / "bin" / "pymoo-abc", outside


def test_a_wheel_runs_the_readmes_examples(wheel, tmp_path):
    command, outside = install_beside_our_dependencies(wheel, tmp_path)
    (tmp_path / "readme.py").write_text(script("README.md"), encoding="utf-8")
    assert "points on the front" in run(sys.executable, "readme.py", **outside).stdout
    for arguments in commands("README.md"):
        run(command, *arguments, **outside)
    assert "Apply these settings" in (tmp_path / "case118-rpo" / "report.html").read_text("utf-8")


def test_the_base_install_of_a_wheel_minimises_and_names_missing_extras(wheel, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    python, command = (tmp_path / "env" / "bin" / name for name in ("python", "pymoo-abc"))
    run(python, "-m", "pip", "install", "--no-compile", wheel)
    code = (
        "from pymoo.optimize import minimize; from pymoo_abc import JAABC5; from problems import get_problem;"
        "print(minimize(get_problem('f4', n_var=5), JAABC5()).F[0])"
    )
    assert float(run(python, "-c", code, cwd=tmp_path).stdout) < 1e-10
    for extra, *words in [
        ("pygmo", python, "-c", "import pygmo_abc"),
        ("power", python, "-c", "from problems import IEEE30RPO"),
        ("study", python, "-c", "import pymoo_abc.study"),
        ("power", command, "rpo"),
        ("study", command, "reproduce", "table2", "--quick"),
        ("power,study", command, "reproduce", "--quick"),
    ]:
        done = run(*words, check=False, cwd=tmp_path)
        assert done.returncode
        assert f"pip install 'pymoo-abc[{extra}]'" in done.stderr.splitlines()[-1]


def test_an_install_from_a_git_url_does_the_main_job(source, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Source"]):
        run("git", *words, cwd=source)
    command, outside = install_beside_our_dependencies(f"git+{source.as_uri()}", tmp_path)
    run(command, "rpo", "--seed", 1, "--out", "out", **outside)
    result = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert result["feasible"]
    assert result["loss_mw"] == pytest.approx(minimize(IEEE30RPO(), JAABC5(), seed=1).F[0], abs=1e-6)
