"""A model as one SELECT. sqlglot writes it, with each dialect's quotes, types and functions."""

import contextlib
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from sqlglot import Dialect, exp
from sqlglot.errors import ErrorLevel, SqlglotError

from hspipe.errors import InputError
from hspipe.escaping import for_terminal
from hspipe.export.description import Description, distinct_names
from hspipe.export.dialects import DIALECTS
from hspipe.export.sql_expressions import ROWS, Translator
from hspipe.families import formulas as f
from hspipe.families.formulas import Formula, Step


def to_sql(description: Description, dialect: str, table: str) -> tuple[bytes, list[str]]:
    """Return the query, and the notes that stand above it."""
    engine, outputs = DIALECTS[dialect], description.outputs
    notes = [*description.notes, *description.spelling_note(engine.text_limit), *engine.notes]
    if engine.name_pattern:
        names = [re.sub(engine.name_pattern, "_", name) for name in outputs]
        outputs = dict(zip(distinct_names(names), outputs.values(), strict=True))
    layout = _LAYOUTS[engine.layout]
    query = layout(outputs, _table(table, dialect), _Query(dialect, outputs))
    comments = [
        f"-- {line}"
        for note in (description.title, *notes)
        for line in textwrap.wrap(for_terminal(note).replace("${", "$ {"), 97)
    ]
    # In Spark, a backslash at the end of a comment continues it.
    comments = [f"{line} ." if line.endswith("\\") else line for line in comments]
    text = query.sql(dialect, copy=False, pretty=True, unsupported_level=ErrorLevel.RAISE)
    if not any("\n" in each.name for each in query.find_all(exp.Literal, exp.Identifier)):
        text = re.sub(r"\n +(?=THEN |AND )", " ", text)  # a line for each band
    return "\n".join([*comments, text, ""]).encode(), notes


class _Query:
    """The names of a query's steps, and the lists that select them."""

    def __init__(self, dialect: str, outputs: Mapping[str, Formula]) -> None:
        self.dialect = dialect
        self.layers = f.layers(outputs.values())
        steps = [each for layer in self.layers for each in layer]
        slugs = ("_".join(["hs", *re.findall("[a-z0-9]+", s.title.lower())])[:50] for s in steps)
        self.names = dict(zip(steps, distinct_names(slugs), strict=True))
        self.homes: dict[Step, str] = {}  # the subquery that must be named with a step
        self.translate = Translator(dialect, self.column)

    def column(self, step: Step) -> exp.Column:
        return exp.column(self.names[step], self.homes.get(step))

    def computing(self, steps: Sequence[Step]) -> list[Any]:
        return [_named(self.translate(each.formula), self.names[each]) for each in steps]

    def results(self, outputs: Mapping[str, Formula]) -> list[Any]:
        return [_named(self.translate(each), name, quoted=True) for name, each in outputs.items()]

    def fenced(self, select: exp.Select) -> exp.Select:
        """Keep the planner from pasting a step's formula into every place that uses it."""
        if DIALECTS[self.dialect].needs_fence:
            select.set("offset", exp.Offset(expression=exp.Literal.number(0)))
        return select


def _lateral(outputs: Mapping[str, Formula], table: exp.Table, query: _Query) -> exp.Select:
    joins = []
    for number, layer in enumerate(query.layers, start=1):
        select = query.fenced(exp.Select(expressions=query.computing(layer)))
        alias = exp.TableAlias(this=exp.to_identifier(f"step_{number}"))
        lateral = exp.Lateral(this=exp.Subquery(this=select), alias=alias)
        if query.dialect == "tsql":
            lateral.set("cross_apply", True)
        joins.append(exp.Join(this=lateral, kind=None if query.dialect == "tsql" else "CROSS"))
        query.homes |= dict.fromkeys(layer, alias.name)
    select = exp.Select(expressions=[_all_columns(), *query.results(outputs)], joins=joins)
    return select.from_(table, copy=False)


def _nested(outputs: Mapping[str, Formula], table: exp.Table, query: _Query) -> exp.Select:
    def wrapped(source: Any, layer: list[Step]) -> Any:
        select = exp.Select(expressions=[exp.Star(), *query.computing(layer)])
        return select.from_(source, copy=False).subquery(ROWS, copy=False)

    star = exp.Star(except_=[query.column(each) for each in query.names])
    select = exp.Select(expressions=[star, *query.results(outputs)])
    return select.from_(reduce(wrapped, query.layers, table), copy=False)


def _scalar(outputs: Mapping[str, Formula], table: exp.Table, query: _Query) -> exp.Select:
    """With neither lateral joins nor a way to drop columns, each result needs its own subquery."""
    columns: list[Any] = [_all_columns()]
    for name, formula in outputs.items():
        result = exp.Select(expressions=[query.translate(formula)])
        common: list[exp.CTE] = []
        for number, layer in enumerate(f.layers([formula]), start=1):
            select = exp.Select(expressions=query.computing(layer))
            if common:
                select.set("expressions", [exp.Star(), *select.expressions])
                select.from_(f"hs_step_{number - 1}", copy=False)
            alias = exp.TableAlias(this=exp.to_identifier(f"hs_step_{number}"))
            common.append(exp.CTE(this=query.fenced(select), alias=alias))
        if common:
            result.from_(common[-1].alias, copy=False).set("with_", exp.With(expressions=common))
        columns.append(_named(exp.Subquery(this=result), name, quoted=True))
    return exp.Select(expressions=columns).from_(table, copy=False)


_LAYOUTS: dict[str, Callable[[Mapping[str, Formula], exp.Table, _Query], exp.Select]] = {
    "lateral": _lateral,
    "nested": _nested,
    "scalar": _scalar,
}


def _all_columns() -> exp.Column:
    return exp.Column(this=exp.Star(), table=exp.to_identifier(ROWS))


def _named(value: Any, name: str, quoted: bool = False) -> exp.Alias:
    return exp.Alias(this=value, alias=exp.Identifier(this=name, quoted=quoted))


def _table(name: str, dialect: str) -> exp.Table:
    """Read a name as the dialect would, such as `schema."My table"`. Any other text is one name."""
    if not name.strip():
        raise InputError("--table needs the name of a table or a view.")
    parts = [exp.Identifier(this=name, quoted=True)]
    with contextlib.suppress(SqlglotError):
        parsed = exp.maybe_parse(name, into=exp.Table, dialect=dialect)
        found = [each for each in parsed.parts if isinstance(each, exp.Identifier)]
        spellings = ".".join(each.sql(dialect) for each in found), parsed.sql(dialect)
        if len(found) == len(parsed.parts) <= 3 and name in spellings and not parsed.alias:
            parts = found
    for part in parts:
        if DIALECTS[dialect].folds_names:
            Dialect.get_or_raise(dialect).normalize_identifier(part)
        part.set("quoted", True)
    named = dict(zip(("this", "db", "catalog"), reversed(parts), strict=False))
    return exp.Table(**named, alias=exp.TableAlias(this=exp.to_identifier(ROWS)))
