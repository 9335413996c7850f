"""Writing files so that a crash leaves the old content or the new, never a part."""

import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hspipe.errors import InputError

FORMAT = 1  # of the pipeline's JSON files
INCUMBENT = "incumbent.json"  # the best answer of a solve that was interrupted


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it onto `path` if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps({"format": FORMAT, "content": content}) + "\n")


def read_json(path: Path, otherwise: Any = None) -> Any:
    """Return the content. A missing or damaged file gives `otherwise`, or an error without it."""
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        written_in, content = int(document["format"]), document["content"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        if otherwise is not None:
            return otherwise
        if isinstance(error, FileNotFoundError):
            raise InputError(f"{path} is missing: run the stage that makes it.") from None
        raise InputError(f"{path} is damaged: delete it, and run again.") from None
    if written_in > FORMAT:
        raise InputError(f"{path} was written by a newer hspipe (format {written_in}): upgrade.")
    return content


_Parsed = TypeVar("_Parsed")


def read_document(
    path: str | os.PathLike[str], kind: str, parse: Callable[[Any], _Parsed]
) -> _Parsed:
    """Parse a user's JSON file, such as a model. Every error names the file."""
    try:
        return parse(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not an hspipe {kind}: it is not valid JSON.") from None
