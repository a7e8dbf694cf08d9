"""What a work folder was made from, and keeping two commands apart."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from seisrecon import InputError
from seisrecon.pipeline.store import locks, sources
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.pieces import write_piece
from seisrecon.settings.model import SIDE_INPUTS, Settings

INPUT, WORK = Path("in.bin"), Path("work")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0)
    INPUT.write_bytes(b"a" * 1000)
    Path("table.csv").write_text("1")


def rewrite_keeping_the_date(path, content):
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # until the file system's clock ticks
        path.write_bytes(content)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("is_scratch", [False, True])
def test_only_other_content_counts_as_a_change(monkeypatch, is_scratch):
    monkeypatch.setattr(sources, "STRETCHES", 4)
    monkeypatch.setattr(sources, "STRETCH_BYTES", 10)
    folder = WorkFolder.create(WORK, [INPUT], Settings(), is_scratch=is_scratch)
    rewrite_keeping_the_date(INPUT, b"a" * 1000)
    folder.require_unchanged()
    rewrite_keeping_the_date(INPUT, b"a" * 999 + b"b")
    with pytest.raises(InputError, match=r"in\.bin is gone or has changed"):
        folder.require_unchanged()


def test_pieces_made_while_the_input_changed_are_dropped():
    folder = WorkFolder.create(WORK, [INPUT], Settings())
    folder.make_subfolders()
    write_piece(folder.result(0), folder.stamp, {}, {})
    os.utime(folder.result(0), (0, 0))
    with pytest.raises(InputError, match="during the run"), folder.watching_inputs():
        INPUT.write_bytes(b"short")
        write_piece(folder.result(1), folder.stamp, {}, {})
        raise IndexError("as a reader might")
    assert [folder.result(task).exists() for task in (0, 1)] == [True, False]


@pytest.mark.parametrize("name", SIDE_INPUTS)
def test_a_side_input_is_known_by_content_and_found_from_anywhere(tmp_path, monkeypatch, name):
    stamp = WorkFolder.create(WORK, [INPUT], Settings(**{name: "table.csv"})).stamp
    shutil.move("table.csv", "renamed.csv")
    settings = Settings(**{name: "renamed.csv"})
    assert WorkFolder.create(WORK, [INPUT], settings).stamp == stamp
    Path("moved").mkdir()
    for path in (WORK, INPUT, "renamed.csv"):
        shutil.move(path, "moved")
    [(option, file)] = WorkFolder("moved" / WORK).settings.side_inputs()
    assert (option, file.resolve()) == (name, (tmp_path / "moved/renamed.csv").resolve())
    monkeypatch.chdir("moved")
    Path("renamed.csv").write_text("2")
    for other in (settings, Settings()):
        with pytest.raises(InputError, match=f"another --{name};"):
            WorkFolder.create(WORK, [INPUT], other)
    again = settings.model_copy(update={"overwrite": True})
    assert WorkFolder.create(WORK, [INPUT], again).stamp != stamp


def test_a_missing_side_input_is_named():
    with pytest.raises(InputError, match=r"absent\.csv: no such file.*--kill"):
        WorkFolder.create(WORK, [INPUT], Settings(kill="absent.csv"))
    assert not WORK.exists()


def refuse():
    raise InputError("busy")


def test_a_second_holder_waits_its_turn():
    is_waiting, order = threading.Event(), []

    def second():
        with locks.locked(WORK, is_waiting.set):
            order.append("second")

    with locks.locked(WORK, refuse):
        (thread := threading.Thread(target=second)).start()
        assert is_waiting.wait(30)
        order.append("first")
    thread.join()
    assert order == ["first", "second"] and not list(Path().glob(".*"))


def test_a_lock_dies_with_its_process():
    hold = "import fcntl; f = open('.work.lock', 'w'); fcntl.flock(f, fcntl.LOCK_EX); input('.')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.read(1)
        with pytest.raises(InputError, match="busy"), locks.locked(WORK, refuse):
            pass
        holder.kill()
    with locks.locked(WORK, refuse):
        pass
    assert not list(Path().glob(".*"))


def test_a_file_system_without_locks_is_no_obstacle(monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with locks.locked(WORK, refuse), locks.locked(WORK, refuse):
        assert not list(Path().glob(".*"))
