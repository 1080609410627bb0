"""The journal where there is no flock, and on mocks of macOS and Windows."""

import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rarebound as rb
from rarebound.io import disk, locks
from rarebound.io.journal import Journal
from rarebound.simulators import supervisor, tries

fcntl = pytest.importorskip("fcntl")


def failing(code):
    def call(*_, **__):
        raise OSError(code, os.strerror(code))

    return call


def written(folder):
    journal = Journal(folder)
    with journal.driving(), journal.locked():
        journal.make_room()
        journal.append({"event": "told"})
        journal.release_spare()
    return [entry["event"] for entry in Journal(folder).news()]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_folder_from_elsewhere_is_written(tmp_path, monkeypatch, code):
    for name in ("run.lock", "journal.lock"):
        (tmp_path / name).touch()
    monkeypatch.setattr(fcntl, "flock", failing(code))
    assert written(tmp_path) == ["told"]
    assert not [*tmp_path.glob("*.softlock")]


def test_without_flock_a_program_is_waited_for_unless_its_supervisor_is_dead(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOLCK))
    script = "echo >> ../../calls; until [ -e ../../go ]; do sleep 0.1; done; echo {a}"
    command = rb.Command(["sh", "-c", script], inputs=["a"], base=tmp_path)
    run, folder = (tmp_path, np.array([1]), np.array([[2.5]])), tmp_path / "00001" / "try-1"
    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(command.run_in, *run)
        while not ((tmp_path / "calls").exists() or first.done()):
            time.sleep(0.05)
        resumed = threads.submit(command.run_in, *run)
        time.sleep(0.5)
        (tmp_path / "go").touch()
    assert [each.result()[0].tolist() for each in (first, resumed)] == [[2.5]] * 2
    assert (tmp_path / "calls").read_text() == "\n"
    (folder / supervisor.ENDING).rename(folder / supervisor.PULSE)
    monkeypatch.setattr(tries, "_SILENT_SECONDS", 0.3)
    assert command.run_in(*run)[0].tolist() == [2.5]
    assert (tmp_path / "calls").read_text() == "\n\n"


def test_without_flock_a_second_driver_is_told_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOLCK))
    words = r"run\.softlock"
    with Journal(tmp_path).driving(), pytest.raises(rb.StorageError, match=words):
        written(tmp_path)


def test_without_flock_a_writer_does_not_wait_for_ever(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    monkeypatch.setattr(locks, "_BEFORE_NOTE", 0)
    monkeypatch.setattr(locks, "_BEFORE_ERROR", 0)
    (tmp_path / "journal.softlock").write_text("12345\nanother-node\n")
    with pytest.raises(rb.StorageError, match=r"journal\.softlock"):
        written(tmp_path)
    assert "journal.softlock" in capsys.readouterr().err


def test_macos_gets_a_full_sync_where_its_file_system_has_one(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    with (tmp_path / "a").open("w") as file:
        for call in (lambda _, command: calls.append(command), failing(errno.ENOTSUP)):
            monkeypatch.setattr(fcntl, "fcntl", call)
            disk.sync(file.fileno())
        monkeypatch.setattr(fcntl, "fcntl", failing(errno.EIO))
        with pytest.raises(OSError, match=rf"\[Errno {errno.EIO}\]"):
            disk.sync(file.fileno())
    assert calls == [51, "fsync"]


def test_windows_may_deny_a_file_for_a_moment_and_keep_the_spare(tmp_path, monkeypatch):
    denied, really = {"spare", "journal.jsonl"}, os.open

    def scanned(path, *arguments, **options):
        if (name := Path(path).name) in denied:
            denied.remove(name)
            raise PermissionError(errno.EACCES, "Access is denied")
        return really(path, *arguments, **options)

    monkeypatch.setattr(disk, "WINDOWS", True)
    monkeypatch.setattr(os, "open", scanned)
    journal = Journal(tmp_path)
    with journal.locked():
        journal.make_room()
        journal.append({"event": "told"})
    monkeypatch.setattr(Path, "unlink", failing(errno.EACCES))
    journal.release_spare()
    assert not denied
    assert [entry["event"] for entry in Journal(tmp_path).news()] == ["told"]
