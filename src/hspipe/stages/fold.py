"""Choose the training and test rows."""

from dataclasses import asdict, dataclass, field

from hspipe.config.settings import Config, FoldsConfig
from hspipe.data.labelled import LabelledTable
from hspipe.data.splits import make_folds
from hspipe.errors import require_count
from hspipe.files import read_json, write_json
from hspipe.stages import ARTIFACTS
from hspipe.stages.ingest import stored_table

TRAINING, TEST = "fv", "t"  # the roles of rows
_FOLDS = ARTIFACTS / "folds.json"


@dataclass(frozen=True)
class Fold:
    number: int  # from 1
    roles: str = field(repr=False)  # per row: "f" trains and fits the scaler, "v" trains, "t" tests

    def rows(self, roles: str) -> list[int]:
        return [row for row, role in enumerate(self.roles) if role in roles]


def fold(table: LabelledTable, folds: FoldsConfig) -> list[Fold]:
    """A table with test rows of its own has one fold, which trains on all the others."""
    scheme = folds.scheme if table.test is None else "none"
    roles = make_folds(table.labels, scheme, folds.count, folds.seed, table.structure)
    if folds.only is not None:
        require_count("With these rows, folds.only", folds.only, most=len(roles))
    made = [Fold(number, "".join(letters)) for number, letters in enumerate(roles, start=1)]
    return [each for each in made if folds.only in (None, each.number)]


def on_disk(config: Config) -> None:
    write_json(_FOLDS, [asdict(each) for each in fold(stored_table(), config.folds)])


def stored_folds() -> list[Fold]:
    return [Fold(**fields) for fields in read_json(_FOLDS)]
