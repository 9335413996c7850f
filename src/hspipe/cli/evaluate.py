"""`hspipe evaluate`: whether a model's requirements hold on new rows, and what has moved."""

import json
import shlex
import sys
import traceback
from argparse import Namespace
from pathlib import Path

from hspipe.cli.arguments import Parser, output_path, reading_options, report_path, say
from hspipe.cli.exits import BAD_INPUT, FAILED
from hspipe.errors import HspipeError, InputError
from hspipe.families.syntax import share
from hspipe.files import write_text

_DESCRIPTION = """\
Check a model on new rows: each requirement, ranking, calibration, and what has moved.
The exit status is 1 if a requirement is shown to be broken, 2 for any error, and otherwise 0."""
_EXAMPLES = """
  hspipe evaluate model.json march.csv --report march.html
  hspipe evaluate model.json this-year.csv --time opened --subject customer --by region
  hspipe evaluate model.json this-year.parquet --json result.json --track"""


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    # A scheduler takes the status 1 for a broken requirement, so no failure may end with it.
    try:
        return _run(options, shlex.join(["hspipe", "evaluate", *arguments]))
    except BrokenPipeError:
        raise
    except (HspipeError, OSError, MemoryError) as error:
        raise InputError(str(error) or "Out of memory.") from None
    except Exception:
        traceback.print_exc()
        return BAD_INPUT


def _run(options: Namespace, command: str) -> int:
    reading, to_file = reading_options(options), options.json not in (None, "-")
    out = output_path(options.json, options.file, options.model) if to_file else None
    if out and out.suffix.lower() != ".json":
        raise InputError(f"--json writes JSON, so its file must end in .json: {options.json}.")
    page = report_path(options.report, options.file, options.model)
    if (options.uri or options.experiment) and not options.track:
        raise InputError("--uri and --experiment need --track.")

    from hspipe.classifiers.model_file import read
    from hspipe.evaluation.from_file import evaluate_file

    model = read(options.model)
    names = ("target", "subject", "time", "weight", "by", "confidence")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    result = evaluate_file(model, options.file, reading, **given)
    document = json.dumps(result.to_dict(), indent=1, allow_nan=False)
    if out:
        write_text(out, document + "\n")
    say((document if options.json == "-" else str(result)).split("\n"))
    if page:
        from hspipe.display.report.contents import Report
        from hspipe.display.report.page import write_report
        from hspipe.tracking.provenance import code_facts, file_facts

        facts = file_facts("Table", options.file) | file_facts("Model", options.model)
        write_report(page, Report(model, result, "new", facts | {"Command": command}, code_facts()))
        say([f"Wrote {options.report}."], sys.stderr)
    if options.track:
        from hspipe.tracking.evaluations import log_evaluation
        from hspipe.tracking.settings import TrackingSettings

        experiment = options.experiment or TrackingSettings.experiment
        settings = TrackingSettings(uri=options.uri, experiment=experiment)
        run = log_evaluation(settings, model, result, Path(options.file), [page] if page else [])
        parent = run.tags.get("mlflow.parentRunId")
        place = f", under the model's run {parent}" if parent else ". The model has no run there"
        say([f"Tracked as run {run.id}{place}."] * bool(run.id), sys.stderr)
    return FAILED if result.broken else 0


def _parser() -> Parser:
    parser = Parser("evaluate", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    add("file", metavar="FILE", help="a table in CSV, Excel, Parquet, ARFF, SAS, Stata or SPSS")
    add(
        "--confidence", type=share, metavar="0.95",
        help="the least chance that requirements which hold are never called broken",
    )  # fmt: skip

    add = parser.add_argument_group("columns").add_argument
    trained = "(default: as in training, if FILE has it)"
    add("--target", metavar="COLUMN", help=f"the true classes; a cell may be empty {trained}")
    add("--subject", metavar="COLUMN", help=f"each row's customer, patient or the like {trained}")
    add("--time", metavar="COLUMN", help=f"each row's date, for results by period {trained}")
    add(
        "--weight", metavar="COLUMN",
        help="each row's sample weight; a requirement keeps its own weight=COLUMN",
    )  # fmt: skip
    add("--by", action="append", metavar="COLUMN", help="add results by its groups; repeatable")

    add = parser.add_argument_group("output").add_argument
    add(
        "--json", nargs="?", const="-", metavar="FILE",
        help="write the result as JSON to FILE, or with no FILE, print that in place of the text",
    )  # fmt: skip
    add("--report", metavar="FILE.html", help="write a page for a validator to file")
    add("--track", action="store_true", help="log it to MLflow, under the model's run")
    add("--uri", help="the store; default: MLFLOW_TRACKING_URI, or else mlflow.db in this folder")
    add("--experiment", metavar="NAME", help="for a model that has no run; default: hspipe")
    parser.add_reading_options(column_kinds=False)
    return parser
