"""The comparisons that the paper makes, computed from a table of results."""

import numpy as np
import pandas as pd

from hspipe.study.report.results import DEFAULT, FULL_MIP, OURS, PUBLISHED, ROUNDING

_METHOD_KEYS = ["study", "method", "source"]
RATIO_BINS = ["below 1", "1", "(1, 1.2]", "(1.2, 1.5]", "(1.5, 2]", "above 2"]
_LEAST_SECONDS = 0.1
UNMET = ["only Full MIP infeasible", "infeasible"]


def comparisons(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return, by name, each table for which there are results."""
    made, in_pareto = {}, results["study"] == "pareto"
    if not in_pareto.all():
        made = {each.__name__: each(results) for each in (summary, objective_ratios, time_ratios)}
        made |= {f"share_{column}": shares(results, column) for column in ("feasible", "best")}
    return made | ({"pareto_summary": pareto_summary(results)} if in_pareto.any() else {})


def summary(results: pd.DataFrame) -> pd.DataFrame:
    """Sum up the score and tree studies. A model that misses a floor has objective 0."""
    rows = _with_best(results)
    rows["objective"] = rows["objective"].fillna(0)
    figures = rows.groupby(_METHOD_KEYS, observed=True).agg(
        instances=("instance", "size"),
        share_feasible=("feasible", "mean"),
        share_best=("best", "mean"),
        share_at_best_published=("at_best_published", "mean"),
        mean_objective=("objective", "mean"),
        mean_test_accuracy=("test_accuracy", "mean"),
        share_floors_held_on_test=("floors_held_on_test", "mean"),
        median_seconds=("seconds", "median"),
    )
    return figures.dropna(axis="columns", how="all").reset_index()


def shares(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return each method's share of "feasible" or of "best" instances, by data set."""
    groups = _with_best(results).groupby([*_METHOD_KEYS, "dataset"], observed=True)
    return groups[column].mean().rename("share").reset_index()


def objective_ratios(results: pd.DataFrame) -> pd.DataFrame:
    """Return the share of tree instances in each range of the objective over Full MIP's."""
    pairs = _against(results[results["study"] == "tree"], FULL_MIP)
    own, base = pairs["objective"], pairs["objective_base"]
    ranges = [own < base, own == base, *(own <= most * base for most in (1.2, 1.5, 2)), own > base]
    outcome = np.select([*ranges, pairs["feasible"]], [*RATIO_BINS, UNMET[0]], UNMET[1])
    flags = pd.DataFrame({name: outcome == name for name in RATIO_BINS + UNMET}, pairs.index)
    groups = [pairs[name] for name in ("method", "source", "depth")]
    return flags.groupby(groups, observed=True).mean().reset_index()


def better_test_accuracy(results: pd.DataFrame) -> pd.DataFrame:
    """Return the share of score instances on which a method beats Full MIP on the test rows.

    It must be feasible, and either be alone in that or have the higher accuracy.
    """
    pairs = _against(results[results["study"] == "score"], FULL_MIP)
    higher = pairs["test_accuracy"] > pairs["test_accuracy_base"]
    better = pairs["feasible"] & (higher | ~pairs["feasible_base"])
    groups = [pairs[name] for name in ("method", "source", "dataset")]
    return better.groupby(groups, observed=True).mean().rename("share").reset_index()


def time_ratios(results: pd.DataFrame) -> pd.DataFrame:
    """Return time over a baseline's where a method does better (scores) or no worse (trees)."""
    scores, trees = (results[results["study"] == study] for study in ("score", "tree"))
    shrinking = scores[scores["method"].isin(["ISA-PIP", "IDSA-PIP"])]
    pairs = pd.concat(
        [_against(scores, FULL_MIP), _against(shrinking, "ISA-PIP"), _against(trees, FULL_MIP)],
        ignore_index=True,
    )
    lead = pairs["objective"] - pairs["objective_base"].fillna(-1)
    pairs = pairs[(lead > 0) | ((lead == 0) & (pairs["study"] == "tree"))]
    times = pairs[["seconds", "seconds_base"]].clip(lower=_LEAST_SECONDS)
    curve = [*_METHOD_KEYS, "baseline", "depth"]
    table = pairs[[*curve, "instance"]].assign(time_ratio=times["seconds"] / times["seconds_base"])
    table = table.sort_values([*curve, "time_ratio"], ignore_index=True)
    ratios = table.groupby(curve, observed=True, dropna=False)["time_ratio"]
    return table.assign(cumulative_share=ratios.rank(method="max", pct=True))


def pareto_summary(results: pd.DataFrame) -> pd.DataFrame:
    """Average over folds and floors; the accuracies are those of the models that met theirs."""
    rows = results[results["study"] == "pareto"].copy()
    rows.loc[~rows["feasible"], ["train_accuracy", "test_accuracy"]] = np.nan
    figures = rows.groupby(["dataset", "depth", "method", "source"], observed=True).agg(
        points=("instance", "size"),
        share_feasible=("feasible", "mean"),
        mean_train_accuracy=("train_accuracy", "mean"),
        mean_test_accuracy=("test_accuracy", "mean"),
        mean_seconds=("seconds", "mean"),
    )
    return figures.reset_index()


def _with_best(results: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows that none of the paper's methods beats, in the same source or as published."""
    rows = results[results["study"] != "pareto"].copy()
    rivals = rows["objective"].where(rows["method"] != DEFAULT).fillna(0)
    to_beat = rivals.groupby([rows["instance"], rows["source"]]).transform("max")
    rows["best"] = rows["objective"] >= to_beat
    published = rivals.where(rows["source"] == PUBLISHED).groupby(rows["instance"]).transform("max")
    reached = (rows["objective"] >= published - ROUNDING).astype(float)
    rows["at_best_published"] = reached.where(published.notna() & (rows["source"] == OURS))
    return rows


def _against(rows: pd.DataFrame, baseline: str) -> pd.DataFrame:
    is_base = rows["method"] == baseline
    compared = ["feasible", "objective", "test_accuracy", "seconds"]
    base = rows.loc[is_base, ["instance", "source", *compared]]
    if baseline == FULL_MIP:
        base["seconds"] = rows.loc[is_base, "seconds_to_best"]
    pairs = rows[~is_base].merge(base, on=["instance", "source"], suffixes=("", "_base"))
    return pairs.assign(baseline=baseline)
