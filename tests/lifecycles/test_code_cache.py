"""The cache of machine code: when it is used, and that nothing in it can do harm."""

import errno
import runpy
import subprocess
import sys
from pathlib import Path

import llvmlite
import pytest

from lifecycles.codegen import machine_code
from lifecycles.codegen.cache import fetch_or_compile, on_compiling

DRIVER = """\
import numpy as np
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.subset import compiled
OFFSET, TABLE = 1, np.array([10, 20])
@compiled
def helper(x: int) -> int:
    return x * TABLE[1]
@EntryPoint
def f(x: int) -> int:
    return helper(x) + OFFSET
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BROODCAST_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(tmp_path):
    """Loads a driver afresh, as a new process would. Returns f(3), and whether it was compiled."""

    def started(source=DRIVER):
        (path := tmp_path / "driver.py").write_text(source)
        notices = []
        with on_compiling(notices.append):
            result = runpy.run_path(str(path))["f"](3)
        assert notices in ([], [True, False])
        return result, bool(notices)

    return started


def test_a_second_start_compiles_nothing(start):
    assert [start(), start(), start(f"# Moved down.\n{DRIVER}")] == [
        (61, True),
        (61, False),
        (61, False),
    ]


@pytest.mark.parametrize(
    ("old", "new", "result"), [("= 1,", "= 2,", 62), ("20]", "30]", 91), ("x * T", "x + T", 24)]
)
def test_a_changed_constant_or_helper_is_never_stale(start, old, new, result):
    start()
    assert start(DRIVER.replace(old, new)) == (result, True)


def test_what_is_compiled_is_what_was_imported(tmp_path):
    (path := tmp_path / "driver.py").write_text(DRIVER)
    imported = runpy.run_path(str(path))["f"]
    path.write_text(DRIVER.replace("x * T", "x + 100 * T"))
    assert imported(3) == 61


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(llvmlite, "__version__", "0.0"), (machine_code, "host_processor", lambda: ("generic", ""))],
)
def test_another_compiler_or_processor_compiles_afresh(start, monkeypatch, owner, name, value):
    start()
    monkeypatch.setattr(owner, name, value)
    assert start() == (61, True)


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:-9], bytes.swapcase])
def test_a_damaged_file_is_replaced(start, cache, damage):
    start()
    [file] = cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(61, True), (61, False)]


def test_sound_code_under_another_name_is_not_trusted(start, cache):
    start()
    [first] = cache.iterdir()
    start(DRIVER.replace("= 1,", "= 2,"))
    [second] = set(cache.iterdir()) - {first}
    second.replace(first)
    assert start() == (61, True)


def test_a_folder_that_cannot_be_made_only_costs_time(start, cache):
    cache.write_text("a file is in the way")
    assert [start(), start()] == [(61, True), (61, True)]


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_only_costs_time(start, cache, monkeypatch, error):
    def fail(path, _):
        path.touch()
        raise OSError(error, "cannot write")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert start() == (61, True)
    assert not list(cache.iterdir())


def test_processes_may_fill_one_cache_together(start, cache, tmp_path):
    (script := tmp_path / "script.py").write_text(f"{DRIVER}print(f(3))")
    command, pipe = [sys.executable, script], subprocess.PIPE
    processes = [subprocess.Popen(command, stdout=pipe, text=True) for _ in range(4)]
    assert [process.communicate()[0] for process in processes] == ["61\n"] * 4
    assert len(list(cache.iterdir())) == 1
    assert start() == (61, False)


def test_a_listener_hears_the_end_of_a_failure_and_nothing_after_it_leaves():
    notices = []
    with on_compiling(notices.append), pytest.raises(ZeroDivisionError):
        fetch_or_compile("failing", lambda: 1 / 0)
    assert fetch_or_compile("later", lambda: b"code") == b"code"
    assert notices == [True, False]
