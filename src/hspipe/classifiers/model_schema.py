"""The pydantic schema of a model file, which is checked whole before any of it is used.

A class whose name ends in a number is a part as that version of the format has it.
A new key goes into `_Version3`. A family's rule and arguments need nothing here: they are taken
from `Rule.stored_types` and from the family's own fields. `model_agreement.py` compares the parts.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from hspipe.errors import DamagedModel, suggestion
from hspipe.families.family import Family
from hspipe.families.registry import FAMILIES
from hspipe.fitting.recipe import FitOptions
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.rates.language import CLASSLESS, RATES, SHARES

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


def _all_different(items: list[Any]) -> list[Any]:
    if len(set(items)) < len(items):
        raise ValueError("an entry occurs twice")
    return items


def _numeric_array(nested: Any) -> Any:
    array = np.array(nested)
    if array.dtype.kind not in "bif" or not np.isfinite(array).all():
        raise ValueError("it must be an array of finite numbers")
    return nested


_Label = str | bool | int | float
_Share = Annotated[float, Field(ge=0, le=1)]
_Confidence = Annotated[float, Field(gt=0, lt=1)]
_Count = Annotated[int, Field(ge=0, lt=2**63)]
_Names = Annotated[list[str], AfterValidator(_all_different)]
_FloorPairs = list[tuple[_Label, _Share]]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _ClosedPart(_Part):
    """Its keys become a constructor's arguments, so it can have no others."""

    model_config = ConfigDict(extra="forbid")


class _StoredNumbers(_Part):
    kind: Literal["number"]
    name: str
    fill: float


class _StoredCategories(_Part):
    kind: Literal["category"]
    name: str
    categories: _Names
    fill: str

    @field_validator("fill")
    @classmethod
    def _is_a_category(cls, fill: str, info: ValidationInfo) -> str:
        if fill not in info.data.get("categories", [fill]):
            raise ValueError("it is not among the categories")
        return fill


class _StoredNumberFormat(_ClosedPart):
    name: str
    decimal: Literal[".", ","] | None
    unit: str


class _StoredTrainingFormat(_ClosedPart):
    has_header: bool
    has_row_names: bool
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None
    encoding: str | None
    numbers: list[_StoredNumberFormat]


class _Origin1(_Part):
    columns: _Names
    target: str
    missing: list[str]
    writing: _StoredTrainingFormat | None = None


class _Origin2(_Origin1):
    writing: _StoredTrainingFormat | None = Field()


class _Encoder1(_Part):
    columns: list[Annotated[_StoredNumbers | _StoredCategories, Field(discriminator="kind")]]
    origin: _Origin1

    @model_validator(mode="after")
    def _agrees_with_its_origin(self) -> Self:
        origin, names = self.origin, _all_different([column.name for column in self.columns])
        if origin.columns and not {*names, origin.target} <= {"", *origin.columns}:
            raise ValueError("origin.columns lacks a column or the target")
        numbers = {column.name for column in self.columns if column.kind == "number"}
        if origin.writing and not numbers <= {style.name for style in origin.writing.numbers}:
            raise ValueError("origin.writing.numbers lacks a column")
        return self


class _Encoder2(_Encoder1):
    origin: _Origin2


class _StoredScaling(_Part):
    mean: list[float]
    scale: list[PositiveFloat]


class _PromisedClass(_Part):
    label: _Label
    min_precision: _Share
    threshold: NonNegativeFloat


class _Promise1(_Part):
    confidence: _Confidence
    calibration_rows: Annotated[_Count, Field(gt=0)]
    has_recall_floors: bool
    classes: Annotated[list[_PromisedClass], Field(min_length=1)]


class _Promise2(_Promise1):
    classes: list[_PromisedClass]
    others: list[str]
    shifts: list[float]


class _StoredRate(_ClosedPart):
    name: Literal[*RATES]  # type: ignore[valid-type]
    label: _Label | None
    by: str | None
    gap: bool
    detail: float | list[_Label] | list[tuple[_Label, _Label, float]] | None


class _StoredRequirement(_ClosedPart):
    rate: _StoredRate
    bound: _Share
    cap: bool


class _StoredObjective(_Part):
    rate: _StoredRate
    minimizes: bool


class _StoredCounts(_Part):
    label: _Label
    support: _Count
    claims: _Count
    hits: _Count
    precision: _Share | None
    recall: _Share


class _Floor1(_Part):
    label: _Label
    kind: Literal["precision", "recall"]
    floor: _Share
    hits: _Count
    total: _Count
    value: _Share | None
    met: bool
    interval: tuple[_Share, _Share]

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if self.hits > self.total:
            raise ValueError("its hits exceed its total")
        low, high = self.interval
        if not low - 1e-9 <= (low if self.value is None else self.value) <= high + 1e-9:
            raise ValueError("its value lies outside its interval")
        return self


class _Floor2(_Floor1):
    kind: Literal[*SHARES]  # type: ignore[valid-type]
    label: _Label | None  # type: ignore[assignment]
    cap: bool
    by: str | None
    group: str | None
    spread: list[tuple[str, _Count, _Count]] | None

    @model_validator(mode="after")
    def _has_its_class_and_groups(self) -> Self:
        if self.label is None and self.kind not in CLASSLESS:
            raise ValueError("its 'label' is null")
        if (self.by is None) != (self.group is None and self.spread is None):
            raise ValueError("'by' goes with a 'group' or a 'spread'")
        if any(hits > total for _, hits, total in self.spread or ()):
            raise ValueError("a group's hits exceed its total")
        return self


class _Training1(_Part):
    rows: _Count
    accuracy: _Share
    objective: _Share
    abstained: _Count
    classes: list[_StoredCounts]
    floors: list[_Floor1]


class _Training2(_Training1):
    objective: float
    floors: list[_Floor2]  # type: ignore[assignment]


class _StoredLeaf(_ClosedPart):
    rows: _Count
    claims: _Count
    hits: _Count

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.hits <= self.claims <= self.rows:
            raise ValueError("its hits exceed its claims, or its claims its rows")
        return self


class _StoredNumberProfile(_ClosedPart):
    kind: Literal["number"]
    gaps: _Count
    zeros: _Count
    limits: list[float]
    edges: list[float]
    counts: list[_Count]
    magnitudes: list[PositiveFloat]

    @property
    def rows(self) -> int:
        return self.gaps + sum(self.counts)

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        known, limits, magnitudes = sum(self.counts), self.limits, self.magnitudes
        lengths = len(self.edges) + 1, 2 * (known > 0), 5 * (known > self.zeros)
        if (len(self.counts), len(limits), len(magnitudes)) != lengths or self.zeros > known:
            raise ValueError("its lists do not fit its counts")
        rising = [*limits[:1], *self.edges]
        ordered = all(a < b for a, b in pairwise(rising)) and magnitudes == sorted(magnitudes)
        if not ordered or rising[-1:] > limits[-1:]:
            raise ValueError("its values are out of order")
        if max(magnitudes, default=0) != max(map(abs, limits), default=0):
            raise ValueError("its magnitudes do not end at its limits")
        return self


class _StoredCategoryProfile(_ClosedPart):
    kind: Literal["category"]
    gaps: _Count
    unseen: _Count
    counts: list[_Count]

    @property
    def rows(self) -> int:
        return self.gaps + self.unseen + sum(self.counts)


class _StoredProfile(_Part):
    rows: Annotated[_Count, Field(gt=0)]
    columns: list[
        Annotated[_StoredNumberProfile | _StoredCategoryProfile, Field(discriminator="kind")]
    ]

    @model_validator(mode="after")
    def _counts_every_row(self) -> Self:
        if any(column.rows != self.rows for column in self.columns):
            raise ValueError("a column's counts do not add up to its rows")
        return self


class _Version1(_Part):
    """All but the parts that depend on the family."""

    written_by: str
    classes: Annotated[list[_Label], Field(min_length=2), AfterValidator(_all_different)]
    class_dtype: Annotated[str, Field(pattern=r"^[<>|=]?(?:b1|[iu][1248]|f[248]|U\d+|O)$")]
    feature_names: list[str] | None
    target: str | None
    encoder: _Encoder1 | None
    scaling: _StoredScaling
    norm_bound: PositiveFloat
    promise: _Promise1 | None
    training: _Training1
    shortfall: str | None


class _Version2(_Version1):
    encoder: _Encoder2 | None
    promise: _Promise2 | None
    training: _Training2
    objective: _StoredObjective
    notes: list[str]
    leaves: list[_StoredLeaf]


class _Version3(_Version2):
    profile: _StoredProfile | None


_VERSIONS: dict[int, type[BaseModel]] = {1: _Version1, 2: _Version2, 3: _Version3}


def validate(document: Mapping[str, Any]) -> None:
    """Raise `DamagedModel` for the first part that is missing or misshapen."""
    version, kind = document.get("version"), document.get("kind")
    if type(version) is not int or version not in _VERSIONS:
        raise DamagedModel("version", f"must be a number from 1 to {max(_VERSIONS)}")
    if not isinstance(kind, str) or kind not in FAMILIES:
        raise DamagedModel("kind", f"names no known family. {suggestion(kind, FAMILIES)}")
    try:
        # As JSON, since only then does strict validation take a list for a tuple.
        _schema(version, FAMILIES[kind]).model_validate_json(json.dumps(document))
    except ValidationError as error:
        raise _first_damage(error, document) from None


@cache
def _schema(version: int, family: type[Family[Any]]) -> type[BaseModel]:
    array = Annotated[Any, AfterValidator(_numeric_array)]
    stored = family.rule_type.stored_types()
    rule = _closed(
        {key: (array if kind is np.ndarray else kind, ...) for key, kind in stored.items()}
    )
    stored_as = {
        "maximize": str | _StoredRate | None,
        "minimize": str | _StoredRate | None,
        "subject_to": str | _StoredRequirement | list[str | _StoredRequirement] | None,
        "min_precision": _FloorPairs | None,
        "min_recall": _Share | _FloorPairs | None,
        "confidence": _Confidence | None,
        "abstain": _Label | None,
        "random_state": NonNegativeInt | None,
        "method": str | _closed(_arguments(MethodSettings, version, {})),
        "solver": str | _closed(_arguments(SolverSettings, version, {})),
    }
    counts = {int: _Count, int | None: _Count | None}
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
        name: (types[name], ... if version > 1 or name in _ARGUMENTS_OF_VERSION_1 else None)
        for name in (field.name for field in fields(settings))
    }


def _closed(keys: Mapping[str, Any]) -> type[BaseModel]:
    return create_model("Part", __base__=_ClosedPart, **keys)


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
