"""Choose the training and test rows."""

from dataclasses import asdict, dataclass, field

from hspipe.config.settings import Config, FoldsConfig
from hspipe.data.scenario_table import ScenarioTable
from hspipe.data.splits import make_folds, one_fold, scenario_folds
from hspipe.errors import require_count
from hspipe.files import read_json, write_json
from hspipe.stages import ARTIFACTS
from hspipe.stages.ingest import Ingested, stored_input

TRAINING, TEST = "fv", "t"  # the roles of rows
_FOLDS = ARTIFACTS / "folds.json"


@dataclass(frozen=True)
class Fold:
    number: int  # from 1
    roles: str = field(repr=False)  # per row: "f" trains and fits the scaler, "v" trains, "t" tests

    def rows(self, roles: str) -> list[int]:
        return [row for row, role in enumerate(self.roles) if role in roles]


def fold(table: Ingested, folds: FoldsConfig) -> list[Fold]:
    """A table with test rows of its own has one fold, which trains on all the others."""
    if not isinstance(table, ScenarioTable):
        scheme = folds.scheme if table.test is None else "none"
        roles = make_folds(table.labels, scheme, folds.count, folds.seed, table.structure)
    elif table.test_count is None:
        roles = scenario_folds(table.count, folds.scheme, folds.count, folds.seed, table.structure)
    else:  # a sampler's rows may come in some order, such as one regime after another
        roles = one_fold(table.count, table.test_count, folds.seed if table.is_drawn else None)
    if folds.only is not None:
        require_count("With these rows, folds.only", folds.only, most=len(roles))
    made = [Fold(number, "".join(letters)) for number, letters in enumerate(roles, start=1)]
    return [each for each in made if folds.only in (None, each.number)]


def on_disk(config: Config) -> None:
    write_json(_FOLDS, [asdict(each) for each in fold(stored_input(), config.folds)])


def stored_folds() -> list[Fold]:
    return [Fold(**fields) for fields in read_json(_FOLDS)]
