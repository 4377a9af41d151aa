import errno
import os
import sys
from pathlib import Path

import pytest

from napari_pqpbo.core.stored import replacing, together


@pytest.fixture(autouse=True)
def old_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        Path(name).write_text("old")


def write(name, text="new"):
    with replacing(Path(name)) as draft:
        draft.write_text(text)


def contents():
    return {path.name: path.read_text() for path in Path().iterdir()}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o660, 0o755])
def test_a_file_keeps_its_permissions_and_its_draft_is_private(mode):
    os.chmod("a", mode)
    os.utime("a", (0, 0))
    with replacing(Path("a")) as draft:
        draft.write_text("new")
        assert draft.stat().st_mode & 0o077 == 0
    assert os.stat("a").st_mode & 0o777 == mode
    assert os.stat("a").st_mtime > 0


def test_a_read_only_file_stays(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # The superuser may write to any file.
    with pytest.raises(PermissionError, match="cannot write a: it is read-only"):
        write("a")
    assert contents() == dict.fromkeys("abc", "old")


def test_a_full_disk_names_the_file_and_changes_none():
    def save():
        with together(Path("c")):
            write("a")
            with replacing(Path("b")) as draft:
                draft.write_text("ne")
                raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"^cannot write b: No space left on device$"):
        save()
    assert contents() == dict.fromkeys("abc", "old")


@pytest.mark.parametrize("step", ["rename", "replace"])
def test_a_file_that_another_program_holds_keeps_all_the_others(monkeypatch, step):
    real = getattr(Path, step)

    def refusing(source, target):
        if (source if step == "rename" else target).name == "b":
            raise PermissionError(errno.EACCES, "it is in use")
        return real(source, target)

    monkeypatch.setattr(Path, step, refusing)
    with pytest.raises(PermissionError, match="b: it is in use"), together():
        list(map(write, "adbc"))
    assert contents() == dict.fromkeys("abc", "old")


def test_outdated_files_go_unless_they_are_written_anew():
    with together(Path("a"), Path("b"), Path("never")):
        write("a")
        assert Path("a").read_text() == "old"
    assert contents() == {"a": "new", "c": "old"}


def test_a_file_never_replaces_a_folder():
    Path("folder").mkdir()
    with pytest.raises(IsADirectoryError, match="folder"):
        write("folder")
    assert sorted(os.listdir()) == ["a", "b", "c", "folder"]


def test_the_longest_name_in_any_script_is_written():
    name = "\N{MICROSCOPE}" * 63
    write(name)
    assert Path(name).read_text() == "new"
