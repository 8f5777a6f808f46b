"""The manual's examples run, and its links lead somewhere. test_packaging.py runs the README's examples."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pymoo_abc.cli import app
from tests.manual import PAGES, ROOT, commands, script

DOCS = [page for page in PAGES if page.startswith("docs/")]


@pytest.fixture
def _in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("page", [page for page in DOCS if script(page)])
def test_a_pages_examples_run_as_one_script(page):
    Path("example.py").write_text(script(page), encoding="utf-8")
    if re.search(r"__main__|compare\(", script(page)):  # it starts processes, which import the script
        run = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
    else:  # which spares it the imports
        runpy.run_path("example.py", run_name="__main__")


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("arguments", [each for page in DOCS for each in commands(page)], ids=" ".join)
def test_a_command_succeeds(arguments):
    run = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert run.exit_code == 0, run.output


def links(page):
    """The file and the heading of each link and picture within the project."""
    for target, heading in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', PAGES[page]):
        yield ((ROOT / page).parent / target if target else ROOT / page).resolve(), heading


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_heading(page):
    for path, heading in links(page):
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", DOCS)
def test_a_page_is_in_the_index_of_its_folder_or_else_in_the_readme(page):
    index = Path(page).with_name("README.md").as_posix()
    listed = dict(links(index if index in PAGES and index != page else "README.md"))
    assert (ROOT / page).resolve() in listed


def test_each_benchmark_is_named_in_the_manual_and_each_named_one_exists():
    named = {name for text in PAGES.values() for name in re.findall(r"python benchmarks/(\w+\.py)", text)}
    assert named == {path.name for path in (ROOT / "benchmarks").glob("[!_]*.py")}


def test_the_reference_is_what_the_docstrings_give():
    """If not, run `make reference`."""
    assert PAGES["docs/reference/api.md"] == runpy.run_path(ROOT / "docs" / "make_reference.py")["page"]()
