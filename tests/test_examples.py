import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_policy():
    run = runpy.run_path(str(EXAMPLES / "policy.py"))
    result = run["result"]
    treated = run["patients"] @ result[run["weights"]] - result[run["cutoff"]] >= 0
    assert treated.sum() <= 90
    assert 10 * run["harmed"][treated].sum() <= treated.sum()
    assert result.objective == pytest.approx(run["benefit"][treated].sum())
    directions = np.random.default_rng(1).normal(size=(3, 2000))
    ranked = np.argsort(run["patients"] @ directions, axis=0)[:90]
    harmless = 10 * run["harmed"][ranked].cumsum(axis=0) <= np.arange(1, 91)[:, None]
    assert result.objective > 0.95 * run["benefit"][ranked].cumsum(axis=0)[harmless].max()


def test_portfolio():
    run = runpy.run_path(str(EXAMPLES / "portfolio.py"))
    shares, returns = run["result"][run["shares"]], run["returns"]
    assert shares.sum() == pytest.approx(1)
    assert (returns @ shares + 0.02 >= 0).sum() >= 380
    assert returns.mean(axis=0) @ shares > 2 * returns[:, 0].mean()
