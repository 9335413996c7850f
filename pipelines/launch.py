"""Run a module as `python -m` does, from the src/ beside this file: launch.py MODULE [ARGUMENT ...]

DVC runs a queued or temporary experiment in a copy of the checkout. That copy's code must run,
and not the code that is installed.
"""

import os
import runpy
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def checkouts_python() -> Path | None:
    """Return the Python of the real checkout's .venv, if it is there and is not this one."""
    environment = Path(os.environ.get("DVC_ROOT", ROOT), ".venv")
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    return python if python.is_file() and not environment.samefile(sys.prefix) else None


if __name__ == "__main__":
    if python := checkouts_python():
        command = [str(python), __file__, *sys.argv[1:]]
        sys.exit(subprocess.call(command) if os.name == "nt" else os.execv(python, command))
    sys.path[0] = str(ROOT / "src")
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
