"""The pydantic schema of a model file, which is checked whole before any of it is used.

A new key goes into `_Version3`, and its parts into `schema/`. A family's rule and arguments need
nothing here: they are taken from `Rule.stored_types` and from the family's own fields.
`model_agreement.py` compares the parts.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, Literal, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    create_model,
)

from hspipe.classifiers.schema.columns import Encoder1, Encoder2, StoredProfile, StoredScaling
from hspipe.classifiers.schema.decision import StoredOverride, StoredReview
from hspipe.classifiers.schema.parts import (
    ClosedPart,
    Confidence,
    Count,
    Label,
    Part,
    Share,
    all_different,
)
from hspipe.classifiers.schema.probability import (
    StoredCellCounts,
    StoredProbability,
    StoredScale,
    StoredScoreProfile,
)
from hspipe.classifiers.schema.promise import Promise1, Promise2, Promise3
from hspipe.classifiers.schema.rates import (
    StoredLeaf,
    StoredObjective,
    StoredRate,
    StoredRequirement,
    Training1,
    Training2,
    Training3,
)
from hspipe.classifiers.schema.retunes import StoredRetune
from hspipe.errors import DamagedModel, suggestion
from hspipe.families.family import Family
from hspipe.families.registry import FAMILIES
from hspipe.families.rule import Rule
from hspipe.fitting.recipe import FitOptions
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings

# Any other argument or setting came later, so a file of version 1 may lack it.
_ARGUMENTS_OF_VERSION_1 = frozenset(
    """
    abstain confidence margin max_depth max_nonzero method min_precision min_recall n_jobs
    norm_bound on_infeasible random_state search_effort solver standardize start time_limit
    unconstrained_seconds name threads options epsilons band_rule band_size box_share band_share
    band_share_min band_share_max band_share_step max_iterations max_stalled piece_choice
    piece_tolerance max_piece_choices proximal_weight step_tolerance infeasibility_penalty
    work_limit node_limit stall_nodes subproblem_seconds stall_seconds
    """.split()  # noqa: SIM905
)
_ARGUMENTS_SINCE_VERSION_3 = frozenset(
    {
        "scale",
        "moves",
        "promise",
        "overrides",
        "bands",
        "include",
        "max_bands",
        "max_lines",
        "min_band",
        "order",
        "special",
    }
)


def _numeric_array(nested: Any) -> Any:
    array = np.array(nested)
    if array.dtype.kind not in "bif" or not np.isfinite(array).all():
        raise ValueError("it must be an array of finite numbers")
    return nested


_FloorPairs = list[tuple[Label, Share]]


class _Version1(Part):
    """All but the parts that depend on the family."""

    written_by: str
    classes: Annotated[list[Label], Field(min_length=2), AfterValidator(all_different)]
    class_dtype: Annotated[str, Field(pattern=r"^[<>|=]?(?:b1|[iu][1248]|f[248]|U\d+|O)$")]
    feature_names: list[str] | None
    target: str | None
    encoder: Encoder1 | None
    scaling: StoredScaling
    norm_bound: PositiveFloat
    promise: Promise1 | None
    training: Training1
    shortfall: str | None


class _Version2(_Version1):
    encoder: Encoder2 | None
    promise: Promise2 | None
    training: Training2
    objective: StoredObjective
    notes: list[str]
    leaves: list[StoredLeaf]


class _Version3(_Version2):
    promise: Promise3 | None
    training: Training3
    subject_column: str | None
    time_column: str | None
    profile: StoredProfile | None
    probability: StoredProbability | None
    scale: StoredScale | None
    score_profile: list[StoredScoreProfile] | None
    cell_counts: list[StoredCellCounts] | None
    test: Training3 | None
    review: StoredReview | None
    overrides: list[StoredOverride]
    shifts: list[float]
    retunes: list[StoredRetune]
    fingerprint: str | None
    alternatives: list[dict[str, Any]] = Field(default_factory=list)


_VERSIONS: dict[int, type[BaseModel]] = {1: _Version1, 2: _Version2, 3: _Version3}


def validate(document: Mapping[str, Any]) -> None:
    """Raise `DamagedModel` for the first part that is missing or misshapen."""
    version, kind = document.get("version"), document.get("kind")
    if type(version) is not int or version not in _VERSIONS:
        raise DamagedModel("version", f"must be a number from 1 to {max(_VERSIONS)}")
    if not isinstance(kind, str) or kind not in FAMILIES:
        raise DamagedModel("kind", f"names no known family. {suggestion(kind, FAMILIES)}")
    family, rule = FAMILIES[kind], document.get("rule")
    rule_type = family.stored_rule_type(rule if isinstance(rule, dict) else ())
    try:
        # As JSON, since only then does strict validation take a list for a tuple.
        _schema(version, family, rule_type).model_validate_json(json.dumps(document))
    except ValidationError as error:
        raise _first_damage(error, document) from None


@cache
def _schema(version: int, family: type[Family[Any]], rule_type: type[Rule]) -> type[BaseModel]:
    array = Annotated[Any, AfterValidator(_numeric_array)]
    stored = rule_type.stored_types()
    rule = _closed(
        {key: (array if kind is np.ndarray else kind, ...) for key, kind in stored.items()}
    )
    stored_as = {
        "maximize": str | StoredRate | None,
        "minimize": str | StoredRate | None,
        "subject_to": str | StoredRequirement | list[str | StoredRequirement] | None,
        "min_precision": _FloorPairs | None,
        "min_recall": Share | _FloorPairs | None,
        "confidence": Confidence | None,
        "promise": Literal["exact", "cross_validated"],
        "abstain": Label | None,
        "overrides": dict[str, Label] | list[str] | str | None,
        "random_state": NonNegativeInt | None,
        "method": str | _closed(_arguments(MethodSettings, version, {"band_rule": str})),
        "solver": str | _closed(_arguments(SolverSettings, version, {})),
    }
    counts = {int: Count, int | None: Count | None}
    options = {name: counts.get(kind, kind) for name, kind in get_type_hints(family).items()}
    parameters = _arguments(FitOptions, version, stored_as) | _arguments(family, version, options)
    return create_model(
        "ModelFile",
        __base__=_VERSIONS[version],
        rule=(rule, ...),
        standardized_rule=(rule, ...),
        parameters=(_closed(parameters), ...),
    )


def _arguments(settings: type, version: int, stored_as: Mapping[str, Any]) -> dict[str, Any]:
    """Describe a dataclass's fields, by their own types unless they are `stored_as` others."""
    types = get_type_hints(settings) | dict(stored_as)
    return {
        name: (types[name], ... if version >= _first_version(name) else None)
        for name in (field.name for field in fields(settings))
    }


def _first_version(argument: str) -> int:
    if argument in _ARGUMENTS_OF_VERSION_1:
        return 1
    return 3 if argument in _ARGUMENTS_SINCE_VERSION_3 else 2


def _closed(keys: Mapping[str, Any]) -> type[BaseModel]:
    return create_model("Part", __base__=ClosedPart, **keys)


def _first_damage(error: ValidationError, document: Mapping[str, Any]) -> DamagedModel:
    faults = [
        (_key(each["loc"], document, each["type"] == "missing"), each) for each in error.errors()
    ]
    # Each alternative of a union fails in its own way. The one that got furthest was meant.
    inside = (fault for fault in faults if fault[0].startswith(faults[0][0]))
    key, fault = max(inside, key=lambda fault: len(fault[0]))
    if fault["type"] == "missing":
        return DamagedModel(key, "is missing")
    if fault["type"].startswith("union_tag"):
        return DamagedModel(f"{key}.kind", "is missing or unknown")
    if fault["input"] is None:
        return DamagedModel(key, "is null")
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return DamagedModel(key, f"is wrong: {message[0].lower()}{message[1:]}")


def _key(location: Sequence[int | str], node: Any, is_missing: bool) -> str:
    """Spell a place in the document, without the names that pydantic gives to alternatives."""
    key = ""
    for position, step in enumerate(location, 1):
        in_list = isinstance(node, list) and isinstance(step, int) and step < len(node)
        exists = in_list or (isinstance(node, dict) and step in node)
        if exists or (is_missing and position == len(location)):
            key += f"[{step}]" if isinstance(step, int) else f".{step}"
            node = node[step] if exists else None
    return key.removeprefix(".") or "text"
