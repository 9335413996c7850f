import re
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_policy():
    run = run_example("policy")
    result, (features, benefit, harmed) = run["result"], run["patients"].values()
    treated = features @ result["weights"] - result["cutoff"] >= 0
    assert treated.sum() <= 90
    assert 10 * harmed[treated].sum() <= treated.sum()
    assert result.objective == pytest.approx(benefit[treated].sum() / 300)
    directions = np.random.default_rng(1).normal(size=(3, 2000))
    ranked = np.argsort(features @ directions, axis=0)[:90]
    harmless = 10 * harmed[ranked].cumsum(axis=0) <= np.arange(1, 91)[:, None]
    assert 300 * result.objective > 0.95 * benefit[ranked].cumsum(axis=0)[harmless].max()


def test_policy_tree():
    run = run_example("policy_tree")
    result, (features, gains) = run["result"], run["trial"].values()
    above = features @ result["weights"] - result["cutoffs"] >= 0
    treatments = result["chosen"].argmax(axis=1)[
        np.where(above[:, 0], 2 + above[:, 2], above[:, 1])
    ]
    assert result.objective == pytest.approx(gains[np.arange(300), treatments].mean())
    true = np.where(features[:, 0] < 0, 0, np.where(features[:, 1] < features[:, 2], 1, 2))
    assert result.objective >= gains[np.arange(300), true].mean()


def test_pricing():
    run, costs = run_example("pricing"), np.array([3.0, 5.0, 9.0])

    def profit(prices):
        surplus = run["worth"] - prices
        buys = surplus.max(axis=1) >= 0
        return (buys.sum() >= 210) * ((prices - costs)[surplus.argmax(axis=1)] * buys).mean()

    assert run["result"].objective == pytest.approx(profit(run["result"]["prices"]))
    grid = np.stack(np.meshgrid(*[np.arange(6, 18, 0.5)] * 3), -1).reshape(-1, 3)
    assert run["result"].objective >= max(map(profit, grid))


def test_portfolio():
    run = run_example("portfolio")
    shares, returns = run["result"]["shares"], run["returns"]
    assert shares.sum() == pytest.approx(1)
    assert (returns @ shares + 0.02 >= 0).sum() >= 380
    assert returns.mean(axis=0) @ shares > 2 * returns[:, 0].mean()


def test_shipping():
    run = run_example("shipping")
    shipped, result = run["result"]["shipped"], run["result"]
    assert (shipped.sum(axis=0) >= run["demand"]).all(axis=1).sum() >= 285
    assert (shipped.sum(axis=1) <= run["stock"] + 1e-8).all()
    assert (result.status, result.objective) == ("optimal", (run["costs"] * shipped).sum())


def test_sparse_fit():
    run = run_example("sparse_fit")
    used = np.flatnonzero(run["result"]["weights"])
    assert used.tolist() == [2, 5, 11, 17]
    least = np.linalg.lstsq(run["rows"]["features"][:, used], run["rows"]["target"])[1][0] / 100
    assert run["result"].objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    ("page", "printed"),
    [("scenarios.md", "is at least 0.95 in constraint 2"), ("variants.md", "plain+idsa_pip")],
)
def test_the_code_of_a_page_runs_as_it_stands(page, printed, capsys):
    text = (EXAMPLES.parent / "docs" / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "page"})
    assert printed in capsys.readouterr().out
