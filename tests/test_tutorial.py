"""The tutorials' commands run, and give what the pages say that they give."""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import parse_qs

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main, ui
from tests.stages.support import client, free_port, log, running, wait_until

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.usefixtures("empty_store")
def test_the_tutorial(tmp_path, monkeypatch, capsys):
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

    monkeypatch.chdir(tmp_path)
    for name in ("evidence.md", "monitoring.md", "probabilities.md"):  # they use its files
        page = TUTORIAL.with_name(name).read_text(encoding="utf-8")
        examples = re.findall(r"```sh\nhspipe ([^\n]*)\n```\n\n```text\n(.*?)```", page, re.DOTALL)
        assert examples
        for command, shown in examples:
            main(command.split())
            assert shown in capsys.readouterr().out


@pytest.mark.usefixtures("empty_store")
def test_from_a_model_in_a_file_to_a_sweep(tmp_path, monkeypatch, capsys):
    text = TUTORIAL.with_name("problem-tutorial.md").read_text(encoding="utf-8")
    [model], steps = (re.findall(rf"```{k}\n(.*?)```", text, re.DOTALL) for k in ("python", "sh"))
    (tmp_path / "model.py").write_text(model)
    # The shell spells out each command, which then runs in this process, and with less work.
    script = "hspipe() { printf '%s\\t' \"$@\"; echo; }\n" + "".join(steps)
    spelt = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True).stdout
    *runs, browse = (line.rstrip("\t").split("\t") for line in spelt.splitlines())
    less = ["problem.draws=45", "problem.test_draws=200", "search_effort=0.001"]
    less += ["tracking.artifacts=false", "hydra/launcher=basic"]
    pages = {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ui, "_serve", lambda _uri, _port, paths: pages.update(paths) or 0)
    assert main([*runs[0], *less]) == 0
    assert len(list(tmp_path.glob("outputs/*/plots/estimates.png"))) == 1
    monkeypatch.setattr("hspipe.display.estimates_plot.draw_estimates", lambda *_: None)  # slow
    assert [main([*each, *less]) for each in runs[1:]] == [0, 0]
    assert main(browse) == 0

    printed = capsys.readouterr().out
    for shown in ("test (95% interval)", "constraint 1: chance ≤ 0.3", "chance/constraint 1"):
        assert shown in text
        assert shown in printed
    assert "With confidence 0.9" in printed
    query = parse_qs(pages["The jobs of the latest sweep"].partition("?")[2])
    assert query["orderByKey"] + query["orderByAsc"] == ["metrics.`test/objective`", "false"]
    jobs = [each.data for each in client(tmp_path).search_runs(["1"], *query["searchFilter"])]
    assert len({(job.params["method.epsilons"], job.params["seed"]) for job in jobs}) == 6
    for job in jobs:
        assert {*re.findall(r"`(test/.*?)`", text)} <= job.metrics.keys()
        low, value, high = (job.metrics[f"test/objective{end}"] for end in ("_low", "", "_high"))
        assert 0 < low < value < high
