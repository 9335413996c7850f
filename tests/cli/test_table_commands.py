"""fit, predict and show, as a user meets them."""

import io
import os
import signal
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import fit, main, progress
from hspipe.data.splits import make_folds
from hspipe.stages import warm_start


def loans(rows):
    random = np.random.default_rng(0)
    pay, branch = random.normal(3000, 800, rows).round(1), random.choice(["01", "02", "X"], rows)
    merit = (pay - 3000) / 800 + (branch == "02") + random.normal(0, 0.4, rows)
    return pd.DataFrame(
        {
            "client": [f"C{row}" for row in range(rows)],
            "pay": np.where(np.arange(rows) == 5, np.nan, pay),
            "branch": branch,
            "décision": np.where(merit > 0.3, "approuvé", "refusé"),
        }
    )


FIT = ["fit", "loans.csv", "--target", "décision"]
FLOOR = ["--min-precision", "approuvé=0.95"]


@pytest.fixture(autouse=True)
def configs(tmp_path, monkeypatch):
    """Work in an empty folder, from the paper's starts, which need no compiling, and briefly."""
    monkeypatch.chdir(tmp_path)
    loans(80).to_csv("loans.csv", index=False)
    original, used = fit._config, []

    def quick(options):
        start = "cart" if options.model == "tree" else "svm"
        config = original(options)
        model = replace(config.model, norm_bound=10)
        method = replace(config.method, work_limit=0.2)
        return replace(config, start=start, model=model, method=method, search_effort=0.1)

    monkeypatch.setattr(fit, "_config", quick)
    check = warm_start.check
    monkeypatch.setattr(warm_start, "check", lambda *given: used.append(given[1]) or check(*given))
    return used


@pytest.fixture
def hspipe(capsys):
    def run(*arguments, status=0):
        found, printed = main(arguments), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


def table(printed):
    return pd.read_csv(io.StringIO(printed.out), dtype=str, keep_default_na=False)


@pytest.mark.parametrize("model", [[], ["--model", "tree", "--max-depth", "2"]])
def test_a_messy_file_becomes_a_model_that_meets_its_floor_on_that_file(hspipe, model):
    text = loans(80).to_csv(index=False, sep=";", decimal=",", na_rep="?", lineterminator="\r\n")
    Path("messy.csv").write_bytes(f"Prêts\r\n\r\n{text}".encode("cp1252"))
    fitted = hspipe("fit", "messy.csv", "--target", "DÉCISION", *FLOOR, *model).out
    assert "Read 80 rows." in fitted
    assert "identifiers or free text: 'client'" in fitted

    predicted = table(hspipe("predict", "model.json", "messy.csv"))["prediction"]
    claims = loans(80)["décision"][predicted == "approuvé"]
    hits = (claims == "approuvé").sum()
    assert hits >= 0.95 * len(claims) > 0
    reached = f"floor 0.95, reached {hits / len(claims):.3f} ({hits} of {len(claims)}), met"
    assert reached in fitted
    assert reached in hspipe("show", "model.json", "--picture", "model.png").out
    assert Path("model.png").read_bytes().startswith(b"\x89PNG")
    assert hs.load("model.json").predict(pd.read_csv("loans.csv")).tolist() == predicted.tolist()


def test_each_prediction_names_its_row_and_columns_keep_their_training_kind(hspipe):
    hspipe(*FIT)
    Path("new.csv").write_text("Branch,who,PAY\n01,=A1,2900\n\n02,b,2900\n,,\n99,c,9000\n01,d\n")
    printed = hspipe("predict", "model.json", "new.csv", "--keep", "who")
    assert printed.out.splitlines() == [
        "row,who,prediction",
        "2,'=A1,refusé",
        "4,b,approuvé",
        "6,c,approuvé",
        "7,d,refusé",
    ]
    assert "Skipped as blank: 2 rows (3, 5)" in printed.err
    assert "'99', in 1 row, did not occur in training" in printed.err
    by_pandas = hs.load("model.json").predict(pd.read_csv("new.csv").dropna(how="all"))
    assert by_pandas.tolist() == table(printed)["prediction"].tolist()
    hspipe("predict", "model.json", "new.csv", "--keep", "who", "--out", "out/new.csv")
    assert Path("out/new.csv").read_text(encoding="utf-8") == printed.out


def test_a_column_in_another_unit_is_pointed_out(hspipe):
    hspipe(*FIT)
    assert "unit" not in hspipe("predict", "model.json", "loans.csv").err
    Path("cents.csv").write_text("pay,branch\n290000,X\n")
    assert "'pay' is about 290000 here" in hspipe("predict", "model.json", "cents.csv").err


@pytest.mark.parametrize("classes", [("01", "1"), ("-1", "1"), ("NA", "EU"), ("None", "a=b, c")])
def test_classes_keep_their_names_from_the_floor_to_the_output(hspipe, classes):
    labels = np.repeat(classes, 4)
    pd.DataFrame({"x": np.arange(8) / 2, "y": labels}).to_csv("t.csv", index=False)
    floors = [part for name in classes for part in ("--min-precision", f"{name}=100%")]
    hspipe("fit", "t.csv", "--target", "y", *floors, "--min-recall", "1")
    assert table(hspipe("predict", "model.json", "t.csv"))["prediction"].tolist() == [*labels]


def test_a_table_with_no_header_is_predicted_with_or_without_its_target(hspipe):
    frame = loans(80)[["décision", "pay", "branch"]]
    frame.to_csv("all.csv", index=False, header=False)
    frame.iloc[:, 1:].to_csv("new.csv", index=False, header=False)
    hspipe("fit", "all.csv", "--target", "column_1")
    predicted = table(hspipe("predict", "model.json", "new.csv"))
    assert predicted.equals(table(hspipe("predict", "model.json", "all.csv")))
    assert (predicted["prediction"] == frame["décision"]).mean() > 0.8


def test_a_model_fitted_in_python_predicts_from_a_file(hspipe):
    X, y = pd.DataFrame({"pay": [1.0, 2, 8, 9]}), [0, 0, 1, 1]
    hs.ScoreClassifier(start="svm", norm_bound=10).fit(X, y).save("model.json")
    Path("new.csv").write_text("who,pay\na,0\nb,10\n")
    assert table(hspipe("predict", "model.json", "new.csv"))["prediction"].tolist() == ["0", "1"]
    assert "filled 1 missing value with 5," in hspipe("predict", "model.json", "loans.csv").err
    hs.ScoreClassifier(start="svm", norm_bound=10).fit(X.to_numpy(), y).save("model.json")
    Path("new.csv").write_text("pay\n1\nNA\n10\n")
    assert "no value in row 3" in hspipe("predict", "model.json", "new.csv", status=2).err


def test_a_floor_missed_on_held_out_rows_is_said_plainly(hspipe):
    # The held-out rows of one class lie among the rows of the other class.
    labels = np.repeat(["a", "b"], 8)
    x = np.where(labels == "a", 0.5, 1.5)
    x[(make_folds(labels, "stratified")[0] == "t") & (labels == "b")] = 0
    pd.DataFrame({"x": x, "y": labels}).to_csv("t.csv", index=False)
    printed = hspipe("fit", "t.csv", "--target", "y", "--min-precision", "a=0.9", "--holdout").out
    assert "reached 0.500 (2 of 4), NOT MET; 95% interval 0.068 to 0.932" in printed
    assert "met on the training rows but missed on the test rows" in printed


def test_a_promise_is_saved_and_shown(hspipe):
    loans(400).to_csv("loans.csv", index=False)
    hspipe(*FIT, "--min-precision", "approuvé=0.7", "--confidence", "0.9", "--abstain", "ask")
    shown = hspipe("show", "model.json").out
    assert "With confidence 0.9" in shown
    assert "Predict 'approuvé' if the total is at least" in shown


@pytest.mark.parametrize(
    ("classes", "written", "label"),
    [(["yes", "no"], " NO", "no"), ([1, 0], "0.0", 0), (["yes", "no"], "Ask", "Ask")],
)
def test_abstain_finds_a_class_as_the_other_flags_do(hspipe, classes, written, label):
    rows = loans(400)
    rows["décision"] = np.where(rows["décision"] == "approuvé", *classes)
    rows.to_csv("loans.csv", index=False)
    floor = f"{classes[0]}=0.7"
    hspipe(*FIT, "--min-precision", floor, "--confidence", "0.9", "--abstain", written)
    assert hs.load("model.json").abstain == label


@pytest.mark.parametrize("model", [[], ["--model", "tree", "--max-depth", "2"]])
def test_reasons_quote_the_rows_own_cells(hspipe, model):
    hspipe(*FIT, *model)
    Path("new.csv").write_text("BRANCH,Pay\n02,5000.5\n01,900\n02,\n")
    plain = table(hspipe("predict", "model.json", "new.csv"))
    explained = table(hspipe("predict", "model.json", "new.csv", "--explain"))
    assert list(explained) == [*plain, "reason 1", "reason 2", "reason 3"]
    assert explained[list(plain)].equals(plain)
    assert "pay = 900" in explained.iloc[1].tolist()
    assert explained["reason 1"][[0, 2]].tolist() == ["pay = 5000.5", "branch = 02"]
    assert explained["reason 2"][2].endswith("pay is missing")
    assert set(explained["reason 3"]) == {""}


def test_every_core_is_used_unless_told_otherwise(hspipe, configs):
    hspipe(*FIT)
    hspipe(*FIT, "--jobs", "1")
    assert [config.n_jobs for config in configs] == [-1, 1]


def test_recall_floors_combine(hspipe, configs):
    hspipe(*FIT, *FLOOR, "--min-recall", "0.2", "--min-recall", "Refusé=0,5", "--seed", "3")
    assert configs[0].model.min_recall == {"approuvé": 0.2, "refusé": 0.5}
    assert configs[0].seed == 3


def test_an_interrupted_fit_saves_the_best_model_so_far(hspipe, monkeypatch):
    def interrupt(iterate):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(progress, "display", lambda title: nullcontext(interrupt))
    assert "Interrupted" in hspipe(*FIT, status=130).err
    assert hs.load("model.json").training_.accuracy > 0.8


def test_unmet_floors_fail_and_leave_the_old_model(hspipe):
    Path("t.csv").write_text("x,y\n1,a\n1,b\n2,a\n2,b\n")
    Path("model.json").write_text("old")
    printed = hspipe("fit", "t.csv", "--target", "y", "--min-precision", "a=0.9", status=1)
    assert "class 'a' needs precision 0.9" in printed.err
    assert Path("model.json").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*FIT, "--min-precision", "aprouvé=0.9"], "Did you mean 'approuvé'?"),
        ([*FIT, "--min-precision", "0.9"], "CLASS=0.9"),
        ([*FIT, "--min-precision", "approuvé=95"], "95"),
        ([*FIT, *FLOOR, *FLOOR], "twice"),
        ([*FIT, "--min-recall", "0.5"], "needs a class"),
        ([*FIT, "--max-depth", "2"], "need --model tree"),
        ([*FIT, "--time-limit", "-1"], "time_limit"),
        ([*FIT, "--out", "./loans.csv"], "also an input"),
        ([*FIT, "--jobs", "0"], "count of cores"),
        ([*FIT, "--out", "."], "folder"),
        ([*FIT, "--out", "loans.csv/model.json"], "Cannot write"),
        ([*FIT, "--ignore", "\x1b[2J"], r"\x1b[2J"),
        (["fit", "absent.csv", "--target", "y"], "Cannot read absent.csv"),
        (["fit", "loans.csv"], "--target"),
        (["predict", "model.json", "loans.csv", "--out", "loans.csv"], "also an input"),
        (["predict", "loans.csv", "loans.csv"], "not an hspipe model"),
        (["show", "loans.csv", "--picture", "loans.csv"], "also an input"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(hspipe, arguments, message):
    before = Path("loans.csv").read_bytes()
    (line,) = hspipe(*arguments, status=2).err.splitlines()
    assert message in line
    assert os.listdir() == ["loans.csv"]
    assert Path("loans.csv").read_bytes() == before


def test_predictions_are_utf8_in_any_locale(hspipe):
    hspipe(*FIT)
    command = [sys.executable, "-m", "hspipe", "predict", "model.json", "/dev/stdin"]
    done = subprocess.run(
        command,
        input=b"pay,branch\n9000,02\n",
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert done.stdout.decode() == "row,prediction\n2,approuvé\n"


@pytest.mark.parametrize("command", [[], ["fit"], ["predict"], ["show"], ["run"]])
def test_help_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "hspipe", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "example" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hspipe.cli" in loaded
    assert loaded.isdisjoint({"numpy", "pandas", "hydra", "mlflow", "dvc"})


def test_any_specification_from_the_command_line_with_its_scores(hspipe):
    random = np.random.default_rng(0)
    x, region = random.normal(size=200), random.choice(["north", "south"], 200)
    kind = np.where(x + random.normal(size=200) > 0.5, "fraud", "fine")
    pd.DataFrame({"x": x, "region": region, "kind": kind}).to_csv("t.csv", index=False)
    asked = ["--maximize", "precision(Fraud)", "--require", "recall(fraud, by=region) >= 60%"]
    printed = hspipe("fit", "t.csv", "--target", "kind", *asked).out
    assert "Made by " in printed
    for text in (printed, hspipe("show", "model.json").out):
        assert "Maximized precision('fraud'): 0." in text
        assert "Recall of 'fraud' where region is 'south': floor 0.6, reached" in text
    rows = table(hspipe("predict", "model.json", "t.csv", "--scores"))
    flagged = (rows["prediction"] == "fraud").to_numpy()
    assert np.array_equal(rows["score fraud"].astype(float) > 0, flagged)
    assert min(flagged[(kind == "fraud") & (region == r)].mean() for r in set(region)) >= 0.6


@pytest.mark.parametrize(
    ("arguments", "status", "written"),
    [
        (FIT, 0, "model.json"),
        (["predict", "old.json", "loans.csv", "--out", "new.csv"], 0, "new.csv"),
        (["predict", "old.json", "loans.csv"], 141, ""),
        (["show", "old.json"], 141, ""),
        (["show", "absent.json"], 2, ""),
    ],
)
def test_a_closed_pipe_loses_no_file(hspipe, monkeypatch, arguments, status, written):
    hspipe(*FIT, "--out", "old.json")
    reading, writing = os.pipe()
    os.close(reading)
    with (
        open(writing, "w") as out,
        open(os.dup(writing), "w") as err,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert main(arguments) == status
    assert set(os.listdir()) == {"loans.csv", "old.json", *filter(None, [written])}


@pytest.mark.parametrize("closed", ["", ">&-"])
def test_help_into_a_closed_pipe_ends_quietly(closed):
    reading, writing = os.pipe()
    os.close(reading)
    command = ["sh", "-c", f'"$0" -m hspipe fit --help {closed}', sys.executable]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
