"""Artifacts on disk: versioned JSON, written atomically."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from hspipe.classifiers.model_file import from_document, save, to_document
from hspipe.errors import InputError
from hspipe.files import write_text
from hspipe.stages.artifacts import Solved

FORMAT = 1
INCUMBENT = "incumbent.json"


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps({"format": FORMAT, "content": content}) + "\n")


def read_json(path: Path, damaged: Any = None) -> Any:
    """Return the content. A damaged file gives `damaged`, or an error if that is None."""
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        written_in, content = int(document["format"]), document["content"]
    except FileNotFoundError:
        raise InputError(f"{path} is missing: run the stage that makes it.") from None
    except (OSError, ValueError, KeyError, TypeError):
        if damaged is not None:
            return damaged
        raise InputError(f"{path} is damaged: delete it, and run again.") from None
    if written_in > FORMAT:
        raise InputError(f"{path} was written by a newer hspipe (format {written_in}): upgrade.")
    return content


def solved_to_dict(solved: Solved) -> dict[str, Any]:
    return {**vars(solved), "model": None if solved.model is None else to_document(solved.model)}


def solved_from_dict(fields: dict[str, Any]) -> Solved:
    model = None if fields["model"] is None else from_document(fields["model"])
    return Solved(**{**fields, "model": model})


def model_name(solved: Solved) -> str:
    """Name the model's file so that one which misses its floors is never taken for a success."""
    if solved.interrupted:
        return INCUMBENT
    if solved.shortfall is not None:
        return "floors-not-met.json"
    return "model.json" if solved.floor is None else f"model-{solved.floor}.json"


def save_models(folder: Path, solves: list[Solved]) -> None:
    for solved in solves:
        if solved.model is not None:
            save(solved.model, folder / model_name(solved))
