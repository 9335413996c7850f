"""A fixed name for the user's file, through which DVC sees it change.

dvc.yaml is expanded before the settings are composed, so it cannot name the file itself.
"""

import logging
import os
from pathlib import Path

from hspipe.errors import InputError
from hspipe.files import replacing, write_text
from hspipe.stages import ARTIFACTS

SOURCE = ARTIFACTS / "source"


def point_to_source(path: str | None) -> None:
    if path is None:
        write_text(SOURCE, "A named data set.\n")
        return
    if not (Path(path).is_file() or Path(path).is_dir()):
        raise InputError(f"data.path names {path}, which is not a file or a folder.")
    with replacing(SOURCE) as link:
        try:
            link.symlink_to(os.path.relpath(Path(path).absolute(), ARTIFACTS.resolve()))
        except (OSError, ValueError):  # as on Windows without its developer mode
            link.write_text(path, encoding="utf-8")
            logging.getLogger(__name__).warning(
                f"Warning: no link can be made to {path}, so DVC will not notice edits to it."
                " After one, run `dvc repro --force`."
            )
