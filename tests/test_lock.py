"""One writer for each file."""

import contextlib
import errno
import os
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastq._lock import InUseError, confirm, has_live_run, sole_use, system

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.filterwarnings("ignore:.*has no locks", "ignore:.*use of fork")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "folder").mkdir()
    return tmp_path / "folder" / "run"


def take_locks_away(monkeypatch, code=errno.ENOLCK):
    def fails(*_):
        raise OSError(code, os.strerror(code))

    for name in "fcntl", "flock":
        monkeypatch.setattr(fcntl, name, fails)


@pytest.fixture(params=["locks", "no locks"])
def any_file_system(request, monkeypatch):
    if request.param == "no locks":
        if system.process_table() is None:
            pytest.skip("a killed holder is known only by its silence here")
        take_locks_away(monkeypatch)


def forked(work):
    if (pid := os.fork()) == 0:
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    return pid


def ends_well(pid):
    return os.waitpid(pid, 0)[1] == 0


def is_refused(file, waits=False):
    """To another thread."""

    def take():
        with contextlib.suppress(InUseError), sole_use(file, waits):
            return False
        return True

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(take).result()


def die_holding(file, waits=False, meanwhile=lambda: None):
    def work():
        with sole_use(file, waits):
            meanwhile()
            os.kill(os.getpid(), 9)

    assert os.waitpid(forked(work), 0)[1] == 9


def count_up(file):
    with sole_use(file, waits=True):
        count = int(file.read_text())
        time.sleep(0.001)
        file.write_text(str(count + 1))


def test_threads_queue(file, any_file_system):
    file.write_text("0")
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(count_up, [file] * 50))
    assert file.read_text() == "50" and os.listdir(file.parent) == ["run"]


@pytest.mark.slow
def test_processes_queue_while_some_are_killed(file, any_file_system):
    file.write_text("0")
    jobs = [
        forked(lambda i=i: count_up(file) if i % 6 else die_holding(file, True)) for i in range(60)
    ]
    assert all([ends_well(pid) for pid in jobs]) and file.read_text() == "50"


def test_a_run_is_not_waited_for(file, any_file_system):
    with sole_use(file):
        assert has_live_run(file) and is_refused(file) and is_refused(file, waits=True)
        assert ends_well(forked(lambda: is_refused(file, waits=True) or os._exit(1)))
    assert not has_live_run(file) and not is_refused(file)


def test_short_uses_nest(file):
    with sole_use(file, waits=True):
        with sole_use(file, waits=True):
            assert not has_live_run(file)
        assert os.listdir(file.parent) == [".run.lock"]
        with pytest.raises(InUseError), sole_use(file):
            pass


def test_a_backup_neither_drops_the_lock_nor_has_it(file, tmp_path, any_file_system):
    with sole_use(file):
        copy = shutil.copytree(file.parent, tmp_path / "backup") / "run"
        assert ends_well(forked(lambda: is_refused(file) or os._exit(1)))
        assert not has_live_run(copy) and not is_refused(copy)


def test_what_a_killed_holder_started_does_not_hold_on(file, any_file_system, monkeypatch):
    read, write = os.pipe()

    def start_children():
        os.close(write)
        forked(lambda: os.read(read, 1))
        subprocess.Popen([sys.executable, "-c", "open(0).read()"], stdin=read, close_fds=False)

    try:
        die_holding(file, meanwhile=start_children)
        assert not has_live_run(file) and not is_refused(file)
    finally:
        os.close(read), os.close(write)


def test_a_kill_while_a_dead_holder_is_cleared_away(file, any_file_system):
    die_holding(file)
    shutil.copy(file.with_name(".run.lock"), file.with_name(".run.lock~"))
    assert not is_refused(file) and not os.listdir(file.parent)


def test_another_machine_holds_until_it_has_long_been_silent(file, any_file_system, monkeypatch):
    die_holding(file)
    monkeypatch.setattr(system, "machine", lambda: "another")
    for silence, is_live in (-600, True), (600, False):
        os.utime(file.with_name(".run.lock"), (time.time() - silence,) * 2)
        assert has_live_run(file) == is_refused(file) == is_live


def test_a_holder_keeps_touching_its_file(file, monkeypatch):
    monkeypatch.setattr("fastq._lock.ownership.BEAT_SECONDS", 0.001)
    with sole_use(file):
        os.utime(name := file.with_name(".run.lock"), (0, 0))
        for _ in range(10_000):
            if not name.stat().st_mtime:
                time.sleep(0.003)
        assert name.stat().st_mtime


def test_a_lock_file_that_was_removed_is_made_again(file):
    with sole_use(file):
        file.with_name(".run.lock").unlink()
        confirm(file)
        assert is_refused(file)
    assert not os.listdir(file.parent)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_is_warned_of(file, monkeypatch, code):
    take_locks_away(monkeypatch, code)
    with pytest.warns(UserWarning, match="has no locks"), sole_use(file):
        pass
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning), sole_use(file):
        pass
    assert not os.listdir(file.parent)
