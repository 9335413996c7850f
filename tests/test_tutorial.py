"""The tutorial's commands run as they stand, and print what it says that they print."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import hspipe as hs
from tests.stages.support import free_port, log, running, wait_until

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.usefixtures("empty_store")
def test_the_tutorial(tmp_path):
    text = TUTORIAL.read_text().replace("5001", str(free_port()))
    blocks = re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL)
    tools = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": tools, "no_proxy": "127.0.0.1"}

    def follow(steps):
        printed = []
        for kind, block in steps:
            if kind == "text":
                assert [line for line in block.splitlines() if line and line not in printed] == []
                continue
            done = subprocess.run(
                ["sh", "-ec", block], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout.splitlines()

    [serving] = [at for at, (_, block) in enumerate(blocks) if "models serve" in block]
    follow(blocks[:serving])
    with running(["sh", "-ec", blocks[serving][1]], tmp_path, env=environment) as server:
        wait_until(lambda: "running on" in log(tmp_path), server)
        assert [kind for kind, _ in blocks[serving + 1 :]] == ["sh", "text"]
        follow(blocks[serving + 1 :])

    loans = pd.read_csv(tmp_path / "credit.csv")
    [tracked] = map(hs.load, tmp_path.glob("outputs/*/fold-1/model.json"))
    assert (tracked.predict(loans) == hs.load(tmp_path / "model.json").predict(loans)).all()
    assert "precision('good') >= 0.85" in tracked.promise_.statement()
