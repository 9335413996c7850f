"""Formulas as sqlglot's expressions."""

import re
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

from sqlglot import exp, parse_one

from hspipe.export.dialects import DIALECTS
from hspipe.families.formulas import Call, Case, Constant, Formula, Input, Lookup, Step, kind_of

ROWS = "t"  # the user's table
_OPERATORS: dict[str, Any] = {
    "+": exp.Add, "-": exp.Sub, "*": exp.Mul, "/": exp.Div, "and": exp.And, "or": exp.Or,
    "<": exp.LT, "<=": exp.LTE, ">": exp.GT, ">=": exp.GTE,
}  # fmt: skip
# An operand with one of these functions needs no brackets under the key.
_BINDS_TIGHTER = {"+": "*/", "-": "*/"} | dict.fromkeys(["<", "<=", ">", ">="], "+-*/")


class Translator:
    def __init__(self, dialect: str, column: Callable[[Step], exp.Column]) -> None:
        self._dialect, self._engine, self._column = dialect, DIALECTS[dialect], column

    def __call__(self, formula: Formula) -> Any:
        match formula:
            case Step():
                return self._column(formula)
            case Input(name, kind):
                template = self._engine.text if kind is str else self._engine.number
                return self._filled(template, exp.column(exp.to_identifier(name, True), ROWS))
            case Call():
                return self._call(formula)
            case Case(conditions, values):
                branches = zip(map(self, conditions), map(self, values), strict=True)
                return self._case(formula, list(branches))
            case Lookup():
                return self._lookup(formula)
        return self._constant(formula)

    def _call(self, call: Call) -> Any:
        first, *others = arguments = [self(each) for each in call.arguments]
        match call.function:
            case "min" | "max":
                extreme = exp.Least if call.function == "min" else exp.Greatest
                return extreme(this=first, expressions=others, ignore_nulls=True)
            case "exp":
                return exp.Exp(this=self._double(first))
            case "coalesce":
                return exp.Coalesce(this=first, expressions=others)
            case "lower":
                return exp.Lower(this=first)
            case "tidy":
                return self._filled(self._engine.tidy, first)
            case "in":
                return _among(first, others)
            case "not in":
                gap = exp.Is(this=first.copy(), expression=exp.Null())
                absent = exp.Not(this=exp.Paren(this=_among(first, others)))
                return exp.Paren(this=exp.Or(this=gap, expression=absent))
            case "missing" | "not missing":
                gap = exp.Is(this=first, expression=exp.Null())
                return gap if call.function == "missing" else exp.Not(this=gap)
        for at, each in enumerate(call.arguments):
            if isinstance(each, Call) and _needs_brackets(each.function, call.function):
                arguments[at] = exp.Paren(this=arguments[at])
        operator = _OPERATORS[call.function]
        typed = {"typed": True} if call.function == "/" else {}  # the divisor is a double
        return reduce(lambda a, b: operator(this=a, expression=b, **typed), arguments)

    def _lookup(self, lookup: Lookup) -> Any:
        pairs = list(zip(lookup.keys, lookup.values, strict=True))
        if not isinstance(lookup.key, Step):  # then it is written only once
            return self._case(lookup, [(self(k), self(v)) for k, v in pairs], self(lookup.key))
        groups: dict[Formula, list[Any]] = {}
        for key, value in pairs:
            same = isinstance(key, str) and key == value
            groups.setdefault(lookup.key if same else value, []).append(self(key))
        branches = [(_among(self(lookup.key), keys), self(value)) for value, keys in groups.items()]
        return self._case(lookup, branches)

    def _case(self, whole: Case | Lookup, branches: list[tuple[Any, Any]], key: Any = None) -> Any:
        ifs = [exp.If(this=when, true=value) for when, value in branches]
        case = exp.Case(this=key, ifs=ifs, default=self(whole.otherwise))
        return self._double(case) if kind_of(whole) is float else case

    def _double(self, value: Any) -> Any:
        if not self._engine.decimal_literals:
            return value
        return exp.Cast(this=value, to=exp.DataType.build("double"))

    def _constant(self, value: Constant) -> Any:
        if value is None or isinstance(value, bool):
            return exp.convert(value)
        if isinstance(value, str):
            return self._text(value)
        if value == int(value) and abs(value) < 2**31:
            digits = str(abs(int(value)))
        else:  # the exponent makes it a double, where it would be a decimal
            digits = repr(abs(value))
            plain = isinstance(value, int) or "e" in digits or self._engine.decimal_literals
            digits += "" if plain else "e0"
        literal = exp.Literal(this=digits, is_string=False)
        return exp.Neg(this=literal) if value < 0 else literal

    def _text(self, text: str) -> Any:
        if self._dialect == "tsql" and not text.isascii():
            return exp.National(this=text)
        if self._dialect == "spark" and "${" in text:  # it would substitute a variable
            pieces = re.split(r"(?<=\$)(?={)", text)
            return exp.Anonymous(this="CONCAT", expressions=list(map(exp.Literal.string, pieces)))
        return exp.Literal.string(text)

    def _filled(self, template: str, argument: Any) -> Any:
        return _parsed(template, self._dialect).transform(
            lambda node: argument.copy() if isinstance(node, exp.Column) else node
        )


@cache
def _parsed(template: str, dialect: str) -> Any:
    return parse_one(template, dialect=dialect)


def _among(value: Any, constants: list[Any]) -> Any:
    if len(constants) == 1:
        return exp.EQ(this=value, expression=constants[0])
    return exp.In(this=value, expressions=constants)


def _needs_brackets(inner: str, outer: str) -> bool:
    if outer in ("and", "or"):
        return inner in ("and", "or")
    return inner in _OPERATORS and inner not in _BINDS_TIGHTER.get(outer, "")
