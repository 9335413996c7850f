"""One fold from start to finish: tracked, saved, and not solved again once it is finished."""

from __future__ import annotations

import hashlib
import json
import re
import traceback
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path

import hspipe
from hspipe.classifiers.start import Start
from hspipe.config.settings import Config
from hspipe.errors import HspipeError
from hspipe.escaping import for_file_name
from hspipe.files import write_text
from hspipe.jobs.stopping import deferring_signals, interruptible
from hspipe.methods.events import Iterate, Listener
from hspipe.stages import steps, store
from hspipe.stages.artifacts import Prepared, Solved
from hspipe.stages.progress import display
from hspipe.stages.recording import log_result, replay, solve_run, title
from hspipe.tracking.provenance import NUMERICAL_PACKAGES, versions
from hspipe.tracking.runs import Run, is_stored

_RESULT, _RUNNING = "result.json", "running.json"
_SOLVING_CODE = ("problem", "milp", "methods", "data", "classifiers")


@dataclass(frozen=True, kw_only=True)
class FoldResult:
    name: str
    fold: int
    folder: Path
    solves: list[Solved] = field(default_factory=list)  # one, or one for each floor of a frontier
    run_ids: list[str] = field(default_factory=list)  # empty unless the store has all of them
    error: str | None = None
    interrupted: bool = False
    reused: bool = False


def run_fold(
    prepared: Prepared,
    config: Config,
    parent: Run,
    *,
    name: str | None = None,
    tags: Mapping[str, object] | None = None,
    start: Start | None = None,
    progress: str | None = None,
) -> FoldResult:
    """Solve one fold under `parent`. Failures and interruptions are returned, not raised.

    `progress` is "live", "lines" or None.
    """
    name = name or f"{title(config)} fold {prepared.fold.number}"
    result = None
    try:
        result = find_finished(prepared, config, name)
        if result is None:
            result = _solve(prepared, config, parent, name, tags or {}, start, progress)
        elif is_tracked(result, config):
            return result
        if result.reused or config.frontier.floors:
            result = replace(
                result, run_ids=replay(result.solves, prepared, config, parent, name, tags or {})
            )
        keep(result, prepared, config)
        return result
    except KeyboardInterrupt:
        return replace(result or _blank(prepared, config, name), interrupted=True)
    except Exception as error:
        return _failed(result or _blank(prepared, config, name), error)


def experiment_folder(config: Config, digest: str) -> Path:
    """Name a folder by all that decides the result: the settings, the data and the code."""
    settings = asdict(config)
    for irrelevant in ("tracking", "output", "n_jobs"):
        del settings[irrelevant]
    del settings["folds"]["only"], settings["data"]["path"]
    fingerprint = _hash(json.dumps([settings, digest, _code_digest()], default=str))
    words = re.sub(r"[\s/]+", "-", title(config))
    return Path(config.output) / f"{for_file_name(words.lower())}-{fingerprint[:10]}"


def find_finished(prepared: Prepared, config: Config, name: str = "") -> FoldResult | None:
    blank = _blank(prepared, config, name)
    if not (blank.folder / _RESULT).exists():
        return None
    record = store.read_json(blank.folder / _RESULT, damaged={})
    if record.get("rows") != _hash(prepared.fold.roles):
        return None
    solves = [store.solved_from_dict(fields) for fields in record["solves"]]
    return replace(blank, solves=solves, run_ids=record["run_ids"], reused=True)


def is_tracked(result: FoldResult, config: Config) -> bool:
    if not config.tracking.enabled:
        return True
    return bool(result.run_ids) and is_stored(config.tracking, result.run_ids[-1])


def keep(result: FoldResult, prepared: Prepared, config: Config) -> None:
    """Save the models, and then the record that marks the fold as finished."""
    folder = _blank(prepared, config, result.name).folder
    store.save_models(folder, result.solves)
    if result.interrupted or result.error:
        return
    record = {
        "rows": _hash(prepared.fold.roles),
        "solves": [store.solved_to_dict(solved) for solved in result.solves],
        "run_ids": result.run_ids,
    }
    store.write_json(folder / _RESULT, record)
    for leftover in (store.INCUMBENT, "error.txt"):
        (folder / leftover).unlink(missing_ok=True)


def _solve(
    prepared: Prepared,
    config: Config,
    parent: Run,
    name: str,
    tags: Mapping[str, object],
    start: Start | None,
    progress: str | None,
) -> FoldResult:
    result = _blank(prepared, config, name)
    shown = display(name, live=progress == "live") if progress else nullcontext(lambda _: None)
    if config.frontier.floors:
        with shown, interruptible():
            result = replace(result, solves=steps.solve_frontier(prepared, config))
        keep(result, prepared, config)
        return result
    marker = result.folder / _RUNNING
    with solve_run(prepared, config, parent, name, tags) as run:
        # Only SIGKILL leaves this marker behind, and with it runs that would stay open for ever.
        for orphan in store.read_json(marker, damaged=[]) if marker.exists() else []:
            if orphan not in (None, parent.id):
                parent.mark_killed(orphan)
        store.write_json(marker, [run.id, parent.id])
        try:
            with shown as show, interruptible():
                start = start or steps.warm_start(prepared, config)
                solved = steps.solve(prepared, start, config, _both(show, run.log_iterate))
            result = replace(result, solves=[solved], interrupted=solved.interrupted)
            keep(result, prepared, config)  # before the store, which may be slow or down
            log_result(run, solved, prepared, config)
        finally:
            marker.unlink(missing_ok=True)
    return replace(result, run_ids=[run.id] if run.id and run.complete else [])


def _both(first: Listener, second: Listener) -> Listener:
    def listen(iterate: Iterate) -> None:
        with deferring_signals():
            first(iterate)
            second(iterate)

    return listen


def _blank(prepared: Prepared, config: Config, name: str) -> FoldResult:
    number = prepared.fold.number
    folder = experiment_folder(config, prepared.digest) / f"fold-{number}"
    return FoldResult(name=name, fold=number, folder=folder)


def _failed(result: FoldResult, error: Exception) -> FoldResult:
    if isinstance(error, HspipeError | OSError):
        return replace(result, error=str(error))
    with suppress(OSError):
        write_text(result.folder / "error.txt", "".join(traceback.format_exception(error)))
    return replace(result, error=f"{error!r}. The traceback is in {result.folder / 'error.txt'}.")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _code_digest() -> str:
    root = Path(hspipe.__file__).parent
    files = sorted(path for package in _SOLVING_CODE for path in (root / package).rglob("*.py"))
    libraries = [versions().get(package, "") for package in NUMERICAL_PACKAGES]
    return _hash("".join([*libraries, *(path.read_text(encoding="utf-8") for path in files)]))
