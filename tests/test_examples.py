import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_policy():
    run = runpy.run_path(str(EXAMPLES / "policy.py"))
    result = run["result"]
    treated = run["patients"] @ result[run["weights"]] - result[run["cutoff"]] >= 0
    assert treated.sum() <= 90
    assert 10 * run["harmed"][treated].sum() <= treated.sum()
    assert result.objective == pytest.approx(run["benefit"][treated].sum())
    assert result.objective > 0.5 * run["benefit"].clip(0).sum()


def test_portfolio():
    run = runpy.run_path(str(EXAMPLES / "portfolio.py"))
    shares, returns = run["result"][run["shares"]], run["returns"]
    assert shares.sum() == pytest.approx(1)
    assert (returns @ shares + 0.02 >= 0).sum() >= 380
    assert returns.mean(axis=0) @ shares > 2 * returns[:, 0].mean()
