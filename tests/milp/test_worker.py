"""The solver's process, when its parent has gone."""

import os
import subprocess
import sys


def test_it_ends_quietly_if_nobody_reads_its_greeting():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-c", "from hspipe.milp.worker import main; main()"]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=writing, stderr=subprocess.PIPE, timeout=60
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
