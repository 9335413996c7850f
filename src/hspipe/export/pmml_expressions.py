"""Formulas as PMML's expressions and predicates."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from hspipe.families.formulas import Call, Case, Constant, Formula, Input, Lookup, Step, kind_of

DATA_TYPES = {bool: "boolean", int: "integer", float: "double", str: "string"}
_NAMES = {
    "+": "sum", "lower": "lowercase", "<": "lessThan", "<=": "lessOrEqual", ">": "greaterThan",
    ">=": "greaterOrEqual", "in": "isIn", "not in": "isNotIn", "missing": "isMissing",
    "not missing": "isNotMissing",
}  # fmt: skip
_DEEPEST = 20
_SPACES = r"[\s\p{Z}]+"


def element(tag: str, /, *children: Element, **attributes: Constant) -> Element:
    made = Element(tag, {name: spelt(v) for name, v in attributes.items() if v is not None})
    made.extend(children)
    return made


def spelt(value: Constant) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def typed(formula: Formula) -> dict[str, Constant]:
    kind = str if formula is None else kind_of(formula)
    optype = "categorical" if kind in (str, bool) else "continuous"
    return {"optype": optype, "dataType": DATA_TYPES[kind]}


class Translator:
    def __init__(self, names: Mapping[Step, str]) -> None:
        self._names = names

    def __call__(self, formula: Formula) -> Element:
        match formula:
            case Step():
                return element("FieldRef", field=self._names[formula])
            case Input(name):
                return element("FieldRef", field=name)
            case Call():
                return self._call(formula)
            case Case(conditions, values, otherwise):
                return self._first(zip(conditions, values, strict=True), otherwise)
            case Lookup():
                return self._lookup(formula)
            case None:
                return element("Constant", missing=True)
            case "":  # an empty constant would be a missing value
                return _apply("trimBlanks", self(" "))
        constant = element("Constant", dataType=DATA_TYPES[type(formula)])
        constant.text = spelt(formula)
        return constant

    def predicate(self, condition: Formula) -> Element:
        """Take tests of a step against constants. One of a missing value does not hold."""
        if not isinstance(condition, Call):
            return element(str(bool(condition)))
        function, (first, *others) = condition.function, condition.arguments
        if function in ("and", "or"):
            inner = map(self.predicate, condition.arguments)
            return element("CompoundPredicate", *inner, booleanOperator=function)
        assert isinstance(first, Step)
        values = [each for each in others if isinstance(each, Constant)]
        operator = "equal" if function == "in" else _NAMES[function]
        # An array would be shorter, but cannot hold every text.
        tests = [
            element("SimplePredicate", field=self._names[first], operator=operator, value=value)
            for value in values or [None]
        ]
        return element("CompoundPredicate", *tests, booleanOperator="or") if tests[1:] else tests[0]

    def _call(self, call: Call) -> Element:
        function, first = call.function, call.arguments[0]
        if function == "tidy":
            return _apply("trimBlanks", _apply("replace", self(first), self(_SPACES), self(" ")))
        if function == "coalesce":
            return self._first([(Call("missing", (first,)), call.arguments[1])], first)
        applied = _apply(_NAMES.get(function, function), *map(self, call.arguments))
        if isinstance(first, Step) and first.optional and not function.endswith("missing"):
            gap = _apply("isMissing", self(first))
            return _apply("if", gap, self(function == "not in"), applied)
        return applied

    def _lookup(self, lookup: Lookup) -> Element:
        groups: dict[Formula, list[Formula]] = {}
        for key, value in zip(lookup.keys, lookup.values, strict=True):
            groups.setdefault(value, []).append(key)
        tests = ((Call("in", (lookup.key, *keys)), value) for value, keys in groups.items())
        return self._first(tests, lookup.otherwise)

    def _first(self, branches: Iterable[tuple[Formula, Formula]], otherwise: Formula) -> Element:
        if len(listed := list(branches)) > _DEEPEST:  # halve them, as parsers limit the depth
            early, late = listed[: len(listed) // 2], listed[len(listed) // 2 :]
            either = _apply("or", *(self(condition) for condition, _ in early))
            taken = self._first(early[:-1], early[-1][1])
            return _apply("if", either, taken, self._first(late, otherwise))
        nested = self(otherwise)
        for condition, value in reversed(listed):
            nested = _apply("if", self(condition), self(value), nested)
        return nested


def _apply(function: str, *arguments: Element) -> Element:
    return element("Apply", *arguments, function=function)
