"""A study goes on under another Python, and still notices other settings or code."""

import ast
import json
import linecache
import runpy
import shutil
from pathlib import Path

import pytest

from pymoo_abc import ABC
from pymoo_abc.study import compare, load
from tests.pymoo_abc.study.cases import Bowl, contents
from tests.pymoo_abc.study.own_code import Through, arguments

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*was begun with")


def as_if_from_another_python(folder):
    """Change what bytecode decides, so that each Python that runs these tests is another."""
    manifest = json.loads((folder / "study.json").read_text())
    for entry in [*manifest["algorithms"], *manifest["problems"]]:
        if entry.get("hashes") or ("hashes" not in entry and not entry.get("probe")):
            entry["identity"] = entry["identity"][::-1]
        if entry.get("hashes"):
            entry["hashes"] = {key.replace("cpython", "other"): text for key, text in entry["hashes"].items()}
    (folder / "study.json").write_text(json.dumps(manifest))
    return folder


def stored(release, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(f"own-code-{release}"), tmp_path / "study")
    return as_if_from_another_python(folder)


def test_a_study_gains_a_seed_without_a_word(tmp_path):
    folder = stored("0.3", tmp_path)
    runs = contents(folder / "runs")
    compare(**arguments(), seeds=2, folder=folder)
    assert runs.items() < contents(folder / "runs").items()
    assert len(load(folder).runs) == 12


def test_release_0_2_is_known_by_repeating_its_runs_and_from_then_on_by_its_source(tmp_path):
    folder = stored("0.2", tmp_path)
    runs = contents(folder / "runs")
    with pytest.warns(RuntimeWarning, match="upgrade of Python.*repeated [23] of its saved runs") as caught:
        compare(**arguments(), seeds=2, folder=folder)
    named = [str(each.message).split("'")[1] for each in caught if "repeated" in str(each.message)]
    assert named == ["class", "lambda", "wrapped", "noisy"]
    compare(**arguments(), seeds=3, folder=as_if_from_another_python(folder))
    assert runs.items() < contents(folder / "runs").items()
    assert len(load(folder).runs) == 18


@pytest.mark.parametrize("change", [{"step": 0.5}, {"noise": 0.2}])
@pytest.mark.parametrize(("release", "cause"), [("0.2", "came out differently"), ("0.3", "other settings")])
def test_other_settings_are_refused_and_the_folder_untouched(release, cause, change, tmp_path):
    folder = stored(release, tmp_path)
    saved = contents(folder)
    with pytest.raises(ValueError, match=cause):
        compare(**arguments(**change), seeds=2, folder=folder)
    assert contents(folder) == saved


def test_with_no_run_to_repeat_the_remedy_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"another Python .*name a problem that it has saved runs with"):
        compare(**arguments() | {"problems": Bowl()}, folder=stored("0.2", tmp_path))


def test_a_call_under_the_first_python_prepares_release_0_2_for_the_next(tmp_path):
    compare(**arguments(), seeds=1, folder=tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    for entry in [*manifest["algorithms"], *manifest["problems"]]:
        del entry["hashes"]
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    compare(**arguments(), seeds=1, folder=tmp_path)
    assert len(compare(**arguments(), seeds=2, folder=as_if_from_another_python(tmp_path)).runs) == 12


CODE = """
import numpy as np

class Shrink:
    def __call__(self, X):
        return self.scaled(np.abs(X))

    @staticmethod
    def scaled(X):
        return X / 2

first, second = lambda X: X / 3, (lambda: lambda X: X / 4)()
"""


@pytest.fixture
def study_of(tmp_path):
    """Adds a seed to a study of the repairs that a script defines."""
    seeds = iter(range(1, 9))

    def run(names):
        repairs = {"class": names["Shrink"](), "first": names["first"], "second": names["second"]}
        algorithms = {label: ABC(pop_size=5, repair=Through(each)) for label, each in repairs.items()}
        folder = tmp_path / "study"
        if folder.exists():
            as_if_from_another_python(folder)
        return compare(algorithms, Bowl(), seeds=next(seeds), evaluations=20, workers=1, folder=folder)

    return run


def from_file(path, code):
    path.write_text(code)
    return runpy.run_path(str(path))


def from_prompt(code):
    names = {"__name__": "__main__"}
    exec(code, names)
    return names


@pytest.mark.parametrize(("old", "label"), [("/ 2", "class"), ("/ 3", "first"), ("/ 4", "second")])
def test_changed_code_is_refused_under_its_own_label(study_of, old, label, tmp_path):
    study_of(from_file(tmp_path / "mine.py", CODE))
    with pytest.raises(ValueError, match=f"'{label}' has other settings or code \\("):
        study_of(from_file(tmp_path / "mine.py", CODE.replace(old, "/ 50")))


def test_layout_comments_and_annotations_are_no_change(study_of, tmp_path):
    study_of(from_file(tmp_path / "mine.py", CODE))
    tidied = CODE.replace("scaled(X):", 'scaled(\n        X: list,\n    ):\n        "Half."  # of it')
    assert len(study_of(from_file(tmp_path / "moved.py", "\n\n" + tidied)).runs) == 6


def test_a_notebooks_cell_is_known_as_its_file_is(study_of, tmp_path, monkeypatch):
    study_of(from_file(tmp_path / "mine.py", CODE))
    monkeypatch.setitem(linecache.cache, "<cell>", (len(CODE), None, CODE.splitlines(True), "<cell>"))
    names = {"__name__": "__main__"}
    for statement in ast.parse(CODE).body:
        exec(compile(ast.Module([statement], []), "<cell>", "exec"), names)
    assert len(study_of(names).runs) == 6


def test_a_file_that_was_edited_after_it_was_loaded_does_not_speak_for_the_code(study_of, tmp_path):
    study_of(from_file(tmp_path / "mine.py", CODE))
    changed = from_file(tmp_path / "mine.py", CODE.replace("/ 3", "/ 50"))
    (tmp_path / "mine.py").write_text(CODE)
    with pytest.raises(ValueError, match=r"'first' .* came out differently"):
        study_of(changed)


def test_code_without_source_is_known_by_repeating_its_runs(study_of):
    study_of(from_prompt(CODE))
    with pytest.warns(RuntimeWarning, match="repeated 1 of its saved runs"):
        assert len(study_of(from_prompt(CODE)).runs) == 6
    with pytest.raises(ValueError, match=r"'second' .* came out differently"):
        study_of(from_prompt(CODE.replace("/ 4", "/ 50")))


def test_repeating_some_of_the_runs_does_not_vouch_for_the_others(tmp_path):
    folder, whole = stored("0.2", tmp_path), arguments()
    with pytest.warns(RuntimeWarning, match="repeated"):
        compare(**whole | {"problems": dict(list(whole["problems"].items())[:1])}, seeds=1, folder=folder)
    with pytest.warns(RuntimeWarning, match="repeated") as caught:
        compare(**whole, seeds=1, folder=folder)
    assert {str(each.message).split("'")[1] for each in caught} & whole["algorithms"].keys()
