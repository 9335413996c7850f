"""The 14 tables of Zheng, Liu, Wang and Pang: each is downloaded once, and checked by its hash."""

import contextlib
import hashlib
import http.client
import io
import os
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs

from hspipe.data.labelled import LabelledTable
from hspipe.errors import InputError
from hspipe.files import replacing

REPOSITORY = "zhengke1111/HSCOP_classification"
ADDRESS = f"https://raw.githubusercontent.com/{REPOSITORY}/1f8070c1623b8e8ca6af9cdf3ed29856ed09f7cd"
_FOLDERS = {"score": "score_based/dataset", "tree": "tree/dataset"}
_UCI = "UCI Machine Learning Repository, https://archive.ics.uci.edu/dataset/"
_FISH = (
    "Kaggle, https://www.kaggle.com/datasets/taweilo/fish-species-sampling-weight-and-height-data"
)
_MOVES = ("Move-Forward", "Sharp-Right-Turn", "Slight-Right-Turn", "Slight-Left-Turn")
_SPECIES = (
    "Setipinna taty", "Anabas testudineus", "Pethia conchonius", "Otolithoides biauritus",
    "Polynemus paradiseus", "Sillaginopsis panijus", "Otolithoides pama", "Puntius lateristriga",
    "Coilia dussumieri",
)  # fmt: skip
DATA_DIR_VARIABLE = "HSPIPE_DATA_DIR"
_TIMEOUT_SECONDS = 30
_MOST_BYTES = 50_000_000


@dataclass(frozen=True)
class PaperTable:
    """Class codes count from 0: in the order of `classes`, by `bins`, or else in sorted order."""

    stem: str
    target: str
    source: str
    sha256: str
    classes: tuple[str, ...] = ()
    bins: tuple[int, ...] = ()


TABLES = {
    "score/vehi": PaperTable(
        "vehicle", "target", _UCI + "149",
        "f84a2bfc3203ec1643b1241ad9d804fecf4cbee61906f84d755f85ac8c2661b1",
    ),
    "score/wine": PaperTable(
        "red_wine", "quality", _UCI + "186",
        "d22f4f11db0456ff21745d2fa96d26fa348a8cdb889efda65bde802085be45fd",
        bins=(5, 7),
    ),
    "score/segm": PaperTable(
        "segmentation", "Class", _UCI + "50",
        "3b465d6d62a16516cfb6a2cf3bc62f93c4d419cfdcb4a7a432ed5694efd22386",
    ),
    "score/fish": PaperTable(
        "fish_data", "species", _FISH,
        "c9f48665cd16c3f33a13d30117d34c95c2dc040d1960ab1c5144f23dffdfd1eb",
        classes=_SPECIES,
    ),
    "score/wave": PaperTable(
        "waveform", "Class", _UCI + "107",
        "4ae9620212ebeba8392c9da94eb52876029336145799e329a1bf488c3ad1e3b1",
    ),
    "score/robo": PaperTable(
        "robot_2", "Class", _UCI + "194",
        "fa267c907e0c37a00accbd9a45b0043ecb9e7e5e42afb61f1984ccf60cf368f5",
        classes=_MOVES,
    ),
    "tree/wine": PaperTable(
        "wine", "class", _UCI + "109",
        "fff6ab77f5665ec43d86633cb103429bfe30ad2886d4bba9a5c21f14620ddbd2",
    ),
    "tree/nwth": PaperTable(
        "new_thyroid", "class", _UCI + "102",
        "7442e55b255d23d8331394cc6543f6f87e6a94b315a6b87ad25dd2af7dc9f54f",
    ),
    "tree/htds": PaperTable(
        "heart_disease", "num", _UCI + "45",
        "aef274908f582c256c9f6f342eedb164f6ba8c6e216b86b7fe67c0a10e9a6782",
    ),
    "tree/dmtl": PaperTable(
        "dermatology", "class", _UCI + "33",
        "7f2741f74690751dbfb1baa18bb1147089286504ebd8b2256593fb498b3b85fe",
    ),
    "tree/blsc": PaperTable(
        "balance_scale", "class", _UCI + "12",
        "260c629456a4c258d31503675f4d7626129bb0e970b4f2284bdf610879235ab0",
    ),
    "tree/ctmc": PaperTable(
        "contraceptive_method_choice", "contraceptive_method", _UCI + "30",
        "1e738e841b2ebc00695607fea2af806e06849577dc1cb81ea2692b2c343b86ad",
    ),
    "tree/ceva": PaperTable(
        "car_evaluation", "class", _UCI + "19",
        "6fb11b4569aa32242e10c2d3c5ca2f5094202b120ed67301665840e37742cee6",
    ),
    "tree/fish": PaperTable(
        "fish", "class", _FISH,
        "8202f3d914aabc6cccbe7d935b27d25529b194775b54e08255a75c8d04d1ca6b",
    ),
}  # fmt: skip


def load_paper_table(name: str) -> LabelledTable:
    table, family = TABLES[name], name.partition("/")[0]
    address = f"{ADDRESS}/{_FOLDERS[family]}/{table.stem}.csv"
    content = _fetch(f"{family}/{table.stem}.csv", address, table.sha256)
    frame = pd.read_csv(io.BytesIO(content), dtype=object)  # as text, to be converted exactly
    complete = frame.dropna().reset_index(drop=True)
    values = complete.pop(table.target)
    if table.bins:
        codes = np.digitize(values.astype(int), table.bins)
    else:
        codes = pd.Index(table.classes or sorted(set(values))).get_indexer(pd.Index(values))
    dropped = len(frame) - len(complete)
    return LabelledTable(
        features=complete.astype(float),
        labels=codes.astype(np.int64),
        target=table.target,
        notices=(f"Dropped {dropped} rows with an empty cell.",) if dropped else (),
        credit=f"{table.source}; as prepared by Zheng, Liu, Wang and Pang, github.com/{REPOSITORY}",
    )


def _fetch(name: str, address: str, sha256: str) -> bytes:
    """Return the file from HSPIPE_DATA_DIR if that is set, else from the cache or `address`."""
    if folder := os.environ.get(DATA_DIR_VARIABLE):
        return _read_local_copy(Path(folder).expanduser() / name, address, sha256)
    cached = platformdirs.user_cache_path("hspipe") / name
    with contextlib.suppress(OSError):
        if _matches(content := cached.read_bytes(), sha256):
            return content
    content = _download(name, address, sha256)
    # A cache that cannot be written costs only another download.
    with contextlib.suppress(OSError), replacing(cached) as scratch:
        scratch.write_bytes(content)
    return content


def _read_local_copy(path: Path, address: str, sha256: str) -> bytes:
    remedy = f"Put {address} there, or unset {DATA_DIR_VARIABLE} to download it."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    if not _matches(content, sha256):
        raise InputError(f"{path} has the wrong SHA-256 checksum. {remedy}")
    return content


def _download(name: str, address: str, sha256: str) -> bytes:
    try:
        with urllib.request.urlopen(address, timeout=_TIMEOUT_SECONDS) as response:
            content: bytes = response.read(_MOST_BYTES)
            cut_short = bool(response.length)  # the bytes promised and not yet read
    except (OSError, http.client.HTTPException) as error:
        cause = str(error)
    else:
        if _matches(content, sha256):
            return content
        cause = "the connection was cut" if cut_short else "the SHA-256 checksum is wrong"
    raise InputError(
        f"Cannot download {address}: {cause}. With no network, set {DATA_DIR_VARIABLE} to a"
        f" folder that holds the file as {name}."
    )


def _matches(content: bytes, sha256: str) -> bool:
    return hashlib.sha256(content).hexdigest() == sha256
