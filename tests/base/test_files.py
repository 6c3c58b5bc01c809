import json
import os
import subprocess
import sys

import pytest

from frap_torch.base import files
from frap_torch.base.errors import FrapError
from frap_torch.base.files import changing, tidy, write_text

OLD = {"kept": "0", "replaced": "1", "removed": "2", "moved": "3"}
NEW = {"kept": "0", "replaced": "4", "sub/added": "5", "aside/moved": "3"}


def change(folder):
    with changing(folder) as changes:
        for name in ("replaced", "sub/added"):
            with changes.replacing(folder / name) as path:
                write_text(path, NEW[name])
        changes.remove(folder / "removed")
        changes.move(folder / "moved", folder / "aside" / "moved")


def held(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("renamings", range(8))
def test_a_kill_at_any_step_leaves_the_old_files_or_the_new_once_tidied(folder, renamings):
    if (child := os.fork()) == 0:
        steps, replace = iter(range(renamings, -1, -1)), os.replace
        os.replace = lambda *paths: replace(*paths) if next(steps) else os._exit(9)
        try:
            change(folder)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == (9 if renamings < 7 else 0)
    tidy(folder)
    assert held(folder) == (OLD if renamings < 2 else NEW)


def test_a_file_that_is_edited_meanwhile_stops_all_changes(folder):
    def edit():
        with changing(folder) as changes:
            changes.remove(folder / "removed")
            changes.remove(folder / "kept")
            (folder / "kept").write_text("edited")

    with pytest.raises(FrapError, match="kept was changed during this run"):
        edit()
    assert held(folder) == OLD | {"kept": "edited"}


def test_a_write_removes_a_killed_runs_scratch_file_and_no_living_ones(tmp_path):
    code = "import sys; from frap_torch.base.files import *\nwith atomic_write('a'): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    (tmp_path / ".mine.tmp").touch()
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as writer:
        writer.stdout.readline()
        write_text(tmp_path / "b", "")
        assert len(held(tmp_path)) == 3
        writer.kill()
    write_text(tmp_path / "b", "")
    assert set(held(tmp_path)) == {".mine.tmp", "b"}


def test_without_locks_only_an_old_scratch_file_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_lock", lambda file, wait: False)
    young, old = (tmp_path / f".{digit * 32}.tmp" for digit in "01")
    young.touch(), old.touch(), os.utime(old, (0, 0))
    write_text(tmp_path / "a", "")
    assert set(held(tmp_path)) == {young.name, "a"}


def test_a_list_of_renamings_reaches_nothing_outside_its_folder(folder):
    (inner := folder / "inner").mkdir()
    (inner / f".{'0' * 32}.tmp").touch()
    (inner / f".{'0' * 32}.moves.tmp").write_text(json.dumps([["../kept", "taken"]]))
    tidy(inner)
    assert held(folder) == OLD
