"""What the kernels' cache promises, tried on small kernels in a copy of the package's root."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hspipe

INNER = """
from hspipe.search.compiled import kernel
@kernel
def inner(): return 1
"""
OUTER = """
from hspipe.search.compiled import kernel
from hspipe.search.inner import inner
@kernel
def outer(): return inner()
"""
PROGRAM = "from hspipe.search.outer import outer; print(outer())"
COMPILED, CACHED, UNCACHED = "It happens once", "", "No folder can keep"


class Installation:
    def __init__(self, root):
        self.root, self.package, self.cache = root, root / "hspipe", root / "cache"
        (self.package / "search").mkdir(parents=True)
        for name in ("errors.py", "files.py", "search/compiled.py"):
            shutil.copy(Path(hspipe.__file__).parent / name, self.package / name)
        (self.package / "__init__.py").touch()
        self.write(inner=INNER, outer=OUTER)

    def write(self, **sources):
        for name, source in sources.items():
            (self.package / "search" / f"{name}.py").write_text(source)

    def start(self, program=PROGRAM, **changes):
        home = {name: str(self.root / "home") for name in ("HOME", "XDG_CACHE_HOME")}
        paths = {"PYTHONPATH": str(self.root), "NUMBA_CACHE_DIR": str(self.cache), **home}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", program], env=os.environ | paths | changes, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        )  # fmt: skip

    def run(self, *program, **changes):
        return outcome(self.start(*program, **changes))


def outcome(process):
    """Return what was printed, and which notice was given."""
    printed, logged = process.communicate()
    assert process.returncode == 0, logged
    return printed.strip(), next((each for each in (COMPILED, UNCACHED) if each in logged), logged)


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_an_edit_to_a_called_kernel_compiles_the_caller_again_and_removes_its_old_code(installed):
    assert installed.run(NUMBA_CACHE_DIR="") == ("1", COMPILED)
    installed.write(inner=INNER.replace("1", "22"))
    assert installed.run(NUMBA_CACHE_DIR="") == ("22", COMPILED)
    assert len(list(installed.package.rglob("*.nbc"))) == 1


def test_an_edit_to_a_tuning_constant_compiles_again(installed):
    reading = "from hspipe.search.tuning import VALUE" + INNER.replace("1", "VALUE")
    for value in ("3", "4"):
        installed.write(inner=reading, tuning=f"VALUE = {value}")
        assert installed.run() == (value, COMPILED)


def test_a_damaged_cache_costs_one_compile(installed):
    def flipped(content):
        middle = len(content) // 2
        return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

    installed.run()
    for pattern, damage in [("*.nbi", lambda content: content[:40]), ("*.nbc", flipped)]:
        (path,) = installed.cache.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert installed.run() == ("1", COMPILED)
    assert installed.run() == ("1", CACHED)


def test_cache_files_that_cannot_be_replaced_cost_a_compile(installed):
    installed.run()
    stored = [path for path in installed.cache.rglob("*") if path.is_file()]
    assert stored
    for path in stored:  # which nobody can write to, not even root
        path.unlink()
        path.mkdir()
    assert installed.run() == ("1", COMPILED)


def test_a_cache_that_fails_while_it_is_written_loses_no_result(installed):
    full_disk = "import os\ndef fail(*_): raise OSError(28, 'full')\nos.replace = fail\n"
    assert installed.run(full_disk + PROGRAM) == ("1", COMPILED)
    assert not list(installed.root.rglob("*.nbc"))


def test_a_read_only_installation_is_cached_in_the_users_folder_or_not_at_all(installed):
    for blocked in ("cache", "hspipe/__pycache__", "hspipe/search/__pycache__"):
        (installed.root / blocked).touch()  # a file, in which no folder can be made
    assert [installed.run() for _ in range(2)] == [("1", COMPILED), ("1", CACHED)]
    shutil.rmtree(installed.root / "home")
    (installed.root / "home").touch()
    assert installed.run() == ("1", UNCACHED)


def test_two_processes_may_compile_at_once(installed):
    both = [installed.start(), installed.start()]
    assert [outcome(process)[0] for process in both] == ["1", "1"]
    assert installed.run() == ("1", CACHED)


def test_the_users_own_functions_keep_their_cache_folder_and_get_no_notice(installed):
    (installed.root / "own.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(): pass")
    program = "import own; own.f(); print(own.f.stats.cache_path)"
    assert installed.run("import hspipe.search.outer;" + program) == installed.run(program)
