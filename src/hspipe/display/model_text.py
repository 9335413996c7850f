"""Describing a fitted model and its results as text, in the training table's names and units."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from hspipe.data.categories import CategoryColumn
from hspipe.data.reading.cells import counted, quoted
from hspipe.display.card_text import card_lines, probability_rows, probability_strips
from hspipe.display.decision_text import override_lines, review_lines
from hspipe.display.period_text import period_lines
from hspipe.display.retune_text import retune_lines
from hspipe.escaping import for_terminal
from hspipe.families.figures import number, with_unit
from hspipe.families.view import Leaf, LeafCounts, Node, PrintedCard, View, WeightTable
from hspipe.fitting.model import EDITED, FittedModel
from hspipe.rates.assessment import Assessment, FloorCheck, missed_on_test
from hspipe.rates.specification import Specification

_WIDTH = 100
_CLASSES_ACROSS = 6


def describe(model: FittedModel) -> str:
    """Return the rules or weights, how gaps are filled, and each floor beside its value."""
    return "\n\n".join([rule_text(model), "\n".join(map(for_terminal, results(model)))])


def rule_text(model: FittedModel) -> str:
    view = model.view
    parts = [[title(model, view)], override_lines(model), rule_lines(view)]
    parts += [
        [view.decision] * bool(view.decision),
        review_lines(model, view),
        _probability_lines(view),
    ]
    parts += [input_lines(model, view)]
    return "\n\n".join("\n".join(map(for_terminal, part)) for part in parts if part)


def title(model: FittedModel, view: View) -> str:
    return view.title.format(f" for {model.target!r}" if model.target else "")


def results(model: FittedModel) -> list[str]:
    """Return how the model does on its training rows and on any test rows, and its promise."""
    if model.edited:
        return promise_lines(model)
    lines = _assessment_lines(model.training, model.role, model.spec)
    if model.retunes:
        missed = (check for check in model.retunes[-1].before.floors if not check.met)
        lines = [*retune_lines(model), "", *lines]
        lines += [f"Before the retune, on these rows: {floor_line(check)}" for check in missed]
    if (test := model.test) is not None:
        lines += ["", *_assessment_lines(test, "test", model.spec)]
        lines += missed_on_test(model.training, test)
    if promise := promise_lines(model):
        lines += ["", *promise]
    if model.training.floors and not (model.promise or model.shortfall or test):
        how = f"{'retune' if model.retunes else 'fit'} with --confidence"
        lines.append(f"New rows may fall short of the floors. For a promise, {how}.")
    return [*lines, *model.notes, *_alternative_lines(model)]


def _alternative_lines(model: FittedModel) -> list[str]:
    if not model.alternatives:
        return []
    lines, ours = ["", "Nearly as good, with other columns:"], _used_columns(model)
    for other in model.alternative_models:
        theirs = _used_columns(other)
        changes = f"without {quoted([name for name in ours if name not in theirs], 10)}"
        if added := [name for name in theirs if name not in ours]:
            changes += f" and with {quoted(added, 10)}"
        lines.append(f"  {model.spec.objective} {other.training.objective:.3f} {changes}")
    return lines


def _used_columns(model: FittedModel) -> list[str]:
    used = model.rule.used_features(model.n_features)
    return [column.name for column in model.legend.columns if used[column.first]]


def short_results(model: FittedModel) -> list[str]:
    """Return what fits under a picture."""
    lines = retune_lines(model)
    for role, seen in ((model.role, model.training), ("test", model.test)):
        if seen is not None and not model.edited:
            figures = filter(None, [f"accuracy {seen.accuracy:.3f}", seen.ranking])
            lines.append(f"On {counted(seen.rows, f'{role} row')}: {', '.join(map(str, figures))}")
            lines += map(floor_line, seen.floors)
    return [*lines, *promise_lines(model)]


def floor_line(check: FloorCheck) -> str:
    rate, comma, where = check.rate_name.partition(" where ")
    subject = "" if check.label is None else f" of {check.label!r}"
    return (
        f"{rate[0].upper()}{rate[1:]}{subject}{comma}{where}: {check.bound_name} {check.floor:g},"
        f" reached {check.reached()}, {'met' if check.met else 'NOT MET'}"
    )


def promise_lines(model: FittedModel) -> list[str]:
    if (promise := model.promise) is None:
        is_unsaid = model.edited or model.training.floors_met
        said = [model.shortfall] if model.shortfall and is_unsaid else []
        return [*said, *threshold_lines(model)]
    return [EDITED if model.edited else promise.statement(), *threshold_lines(model)]


def threshold_lines(model: FittedModel) -> list[str]:
    """Say what a promise or a retune adds to the rule, unless the view's own decision does."""
    if (promise := model.promise) is None:
        return _shift_lines(model)
    if not (model.legend.thresholds or promise.shifts) or not (margin := model.view.margin):
        return []
    lines, abstain = [], model.recipe.abstain
    if promise.thresholds:
        instead = "the best class with no floor" if abstain is None else repr(abstain)
        lines.append(
            f"A class is predicted only if its margin ({margin}) reaches its"
            f" threshold; other rows get {instead}."
        )
        lines += [f"Threshold of {k!r}: {number(at)}" for k, at in promise.thresholds.items()]
    return [*lines, *_shift_lines(model)]


def _shift_lines(model: FittedModel) -> list[str]:
    if not (shifts := model.decision.shifts):
        return []
    by_class = zip(model.spec.labels, shifts, strict=True)
    return [
        "Rows near a limit may get another class. A class scores the least distance past a"
        " limit on the way to its nearest leaf, plus its shift, and the highest score wins.",
        *(f"Shift of {label!r}: {number(shift)}" for label, shift in by_class if shift),
    ]


def leaf_note(counts: LeafCounts) -> str:
    """Say how many training rows reach a leaf, and how often its class is right for them."""
    note = counted(counts.rows, "row")
    if counts.claims < counts.rows:
        note += f", of which {counts.claims:,} get this class"
    return f"{note}, precision {counts.hits / counts.claims:.3f}" if counts.claims else note


def _assessment_lines(assessment: Assessment, role: str, spec: Specification) -> list[str]:
    abstained = f", abstained on {assessment.abstained:,}" if assessment.abstained else ""
    rows = counted(assessment.rows, f"{role} row")
    table = [["class", "rows", "predicted", "precision", "recall"]]
    for counts in assessment.classes:
        precision = "-" if counts.precision is None else f"{counts.precision:.3f}"
        sizes = f"{counts.support:,}", f"{counts.claims:,}"
        table.append([str(counts.label), *sizes, precision, f"{counts.recall:.3f}"])
    lines = [f"On {rows}: accuracy {assessment.accuracy:.3f}{abstained}", *_aligned(table)]
    if assessment.ranking:
        lines.append(f"{assessment.ranking}{' (means over the classes)' * (len(spec.labels) > 2)}")
    if not spec.counts_margin:
        verb = "Minimized" if spec.minimizes else "Maximized"
        lines.append(f"{verb} {spec.objective}: {assessment.objective:.3f}")
    for check in assessment.floors:
        low, high = check.interval
        # On training rows the model was chosen to pass, so an interval would mislead.
        interval = f"; 95% interval {low:.3f} to {high:.3f}" if role == "test" else ""
        lines.append(floor_line(check) + interval)
    return [*lines, *period_lines(assessment.periods)]


def rule_lines(view: View) -> list[str]:
    if isinstance(body := view.body, PrintedCard):
        return card_lines(body)
    return list(_table_lines(body) if isinstance(body, WeightTable) else _tree_lines(body, ""))


def _probability_lines(view: View) -> list[str]:
    if (table := view.probabilities) is None:
        return []
    strips = [_aligned(probability_rows(strip)) for strip in probability_strips(table)]
    rows = [line for strip in strips for line in ("", *strip)][1:]
    return [*filter(None, [table.rule]), *rows]


def _table_lines(body: WeightTable) -> list[str]:
    lines: list[str] = []
    for start in range(0, len(body.headings), _CLASSES_ACROSS):
        block = slice(start, start + _CLASSES_ACROSS)
        table = [["(constant)", *body.constants[block]]] if body.constants else []
        table += [[r.name, *r.weights[block]] for r in body.rows if set(r.weights[block]) != {"0"}]
        names, *columns = zip(*table, strict=True) if table else [()]
        rows = zip(names, *map(_points_aligned, columns), strict=True)
        lines += [*([""] if start else []), *_aligned([["", *body.headings[block]], *rows])]
    return [line.rstrip() for line in lines]


def _points_aligned(figures: Sequence[str]) -> list[str]:
    """Pad figures on the right, so that their decimal points line up."""
    tails = [len(point + tail) for _, point, tail in (text.partition(".") for text in figures)]
    return [text + " " * (max(tails) - tail) for text, tail in zip(figures, tails, strict=True)]


def _tree_lines(node: Node, indent: str, keyword: str = "if") -> Iterator[str]:
    if isinstance(node, Leaf):
        note = "" if node.counts is None else f"  # {leaf_note(node.counts)}"
        yield f"{indent}predict {node.label!r}{note}"
        return
    line = indent + keyword
    for term in filter(None, (*node.terms, node.comparison)):
        if len(line) + len(term) >= _WIDTH and line.strip() != keyword:
            yield line
            line = indent + " " * 7
        line += f" {term}"
    yield f"{line}:"
    yield from _tree_lines(node.yes, indent + "    ")
    if isinstance(node.no, Leaf):
        yield f"{indent}else:"
        yield from _tree_lines(node.no, indent + "    ")
    else:
        yield from _tree_lines(node.no, indent, "elif")


def input_lines(model: FittedModel, view: View) -> list[str]:
    names, used = model.legend.features, view.used
    not_used = "Not used after the overrides" if model.overrides else "Not used"
    if model.rule.reads_gaps:  # it names whole columns, and says itself where gaps go
        unused = [column.name for column in model.legend.columns if not used[column.first]]
        return [f"{not_used}: {quoted(unused, 10)}."] * bool(unused)
    lines = [view.rounding] * bool(view.rounding)
    if (model.legend.groups[used] >= 0).any():
        lines.append("A term like 'column = value' is 1 where it is true, and 0 elsewhere.")
    if unused := [name for name, is_used in zip(names, used, strict=True) if not is_used]:
        lines.append(f"{not_used}: {quoted(unused, 10)}.")
    in_use = set(names) - set(unused)
    units = model.legend.units
    fills = [
        f"{column.name} = {column.fill}"
        if isinstance(column, CategoryColumn)
        else f"{column.name} = {with_unit(number(column.fill), units.get(column.name, ''))}"
        for column in (model.encoder.columns if model.encoder else ())
        if column.fill != "" and in_use.intersection(column.feature_names)
    ]
    if fills:
        lines.append(f"A missing value counts as: {'; '.join(fills)}.")
    return lines


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Return a table's lines, with the first column aligned left and the others right."""
    rows = [list(map(for_terminal, row)) for row in table]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *others in rows:
        cells = [" " * (w - cell_len(c)) + c for c, w in zip(others, widths[1:], strict=True)]
        lines.append("  ".join(["", set_cell_size(first, widths[0]), *cells]))
    return lines
