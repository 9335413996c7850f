"""A model as PMML 4.4: a card as a `Scorecard`, and any other rule as derived fields."""

import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import unescape

from hspipe.arrays import Ints
from hspipe.classifiers.lost_points import favoured_code
from hspipe.escaping import for_terminal
from hspipe.export.description import Description, distinct_names
from hspipe.export.pmml_expressions import Translator, element, typed
from hspipe.families import formulas as f
from hspipe.families.formulas import Formula, Step
from hspipe.families.rule_formulas import CardFormulas, PartFormulas
from hspipe.version import __version__

_NAMESPACE = "http://www.dmg.org/PMML-4_4"
_REASONS = 4
_ESCAPED = re.compile(r"(?<=>)[^<>]*&[^<>]*(?=</Constant>)")
_Lines = list[tuple[Formula, int, str]]  # each condition, with its points and its band's words


def to_pmml(description: Description) -> tuple[bytes, list[str]]:
    """Return the document, and the notes in its header."""
    notes = [*description.notes, *description.spelling_note()]
    document, card = _Document(description), description.rule.card
    if card is None or not card.parts:
        model = document.selection()
    else:
        code = favoured_code(description.model)
        model = (document.scorecard if len(card.totals) == 1 else document.chain)(card, code)
        notes.append(
            "The reason codes name the bands that lose most points for"
            f" {description.model.classes.tolist()[code]!r}. If few lose any, an evaluator may go"
            " on to bands that lose none."
        )
    header = element("Header", description=for_terminal(description.title))
    header.append(element("Application", name="hspipe", version=__version__))
    for note in notes:
        ElementTree.SubElement(header, "Annotation").text = for_terminal(note)
    fields = [element("DataField", name=each.name, **typed(each)) for each in description.inputs]
    data = element("DataDictionary", *fields, document.target, numberOfFields=len(fields) + 1)
    derived = element("TransformationDictionary", *document.derived)
    root = element("PMML", header, data, derived, model, xmlns=_NAMESPACE, version="4.4")
    ElementTree.indent(root)
    text = _ESCAPED.sub(_as_section, ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode(), notes


def _as_section(found: re.Match[str]) -> str:
    """pypmml loses the part of a constant that comes before an entity, but reads CDATA whole."""
    text = unescape(found[0])
    return found[0] if "]]>" in text else f"<![CDATA[{text}]]>"


class _Document:
    """Builds the model's element, and collects the fields that stand outside it."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._taken = [*(each.name for each in description.inputs), *description.outputs]
        self._outputs = dict(description.outputs)
        if description.model.overrides:
            self._outputs[self._new_name("override")] = description.override
        self._target = self._new_name(description.model.target or "target")
        self._names: dict[Step, str] = {}
        self._translate = Translator(self._names)
        self.target = element("DataField", name=self._target, **typed(0.0))
        self.derived: list[Element] = []

    def selection(self) -> Element:
        """PMML needs a model, so a tree of one level passes on the label that the fields give."""
        (name, prediction), *others = self._outputs.items()
        labels, decision = self._description.labels, Step("decision", prediction)
        self.derived += self._fields([decision, *(formula for _, formula in others)])
        values = (element("Value", value=label) for label in labels)
        kind = typed(labels[0]) | {"optype": "categorical"}
        self.target = element("DataField", *values, name=self._target, **kind)
        leaves = (
            element("Node", self._translate.predicate(f.among(decision, [label])), score=label)
            for label in labels
        )
        first = element("OutputField", name=name, feature="predictedValue", **kind)
        output = element("Output", first, *(self._output(*each) for each in others))
        root = element("Node", element("True"), *leaves)
        return element("TreeModel", self._schema(), output, root, functionName="classification")

    def scorecard(self, card: CardFormulas, favoured: int) -> Element:
        self._derive_all_before(card)
        (total,), is_good = card.totals, card.printed.favours == favoured
        tables = [(part, _lines(part, part.part.points[:, 0])) for part in card.parts]
        name = next(name for name, each in self._outputs.items() if each is total)
        output = element("Output", self._score(total, name), *self._results(), *self._reasons(card))
        return self._card([self._schema(), output], tables, card.start[0], is_good)

    def chain(self, card: CardFormulas, favoured: int) -> Element:
        """Each class has a scorecard. A last one finds the reasons, against the strongest rival."""
        self._derive_all_before(card)
        models = []
        for at, total in enumerate(card.totals):
            tables = [(part, _lines(part, part.part.points[:, at])) for part in card.parts]
            score = self._score(total, self._new_name(f"[{for_terminal(total.title)}]"))
            opening = [self._schema(target=False), element("Output", score)]
            models.append(self._card(opening, tables, card.start[at]))
        others = [code for code in range(len(card.totals)) if code != favoured]
        rival = f.first_highest("strongest rival", [card.totals[at] for at in others], others)
        local = element("LocalTransformations", *self._fields([rival]))
        tables = [(part, _losses(part, favoured, rival, others)) for part in card.parts]
        schema = self._schema([self._names[total] for total in card.totals])
        output = element("Output", *self._results(), *self._reasons(card))
        models.append(self._card([schema, output, local], tables, 0, True))
        segments = (
            element("Segment", element("True"), model, id=at) for at, model in enumerate(models, 1)
        )
        chain = element("Segmentation", *segments, multipleModelMethod="modelChain")
        return element("MiningModel", self._schema(), chain, functionName="regression")

    def _card(
        self, opening: Sequence[Element], tables: Sequence[tuple[PartFormulas, _Lines]],
        start: int, more_is_better: bool | None = None,
    ) -> Element:  # fmt: skip
        """Reason codes are given only with `more_is_better`."""
        characteristics, explains = element("Characteristics"), more_is_better is not None
        names = distinct_names(part.part.name for part, _ in tables)
        for name, (part, lines) in zip(names, tables, strict=True):
            best = (max if more_is_better else min)(points for _, points, _ in lines)
            own = element("Characteristic", name=name, baselineScore=best if explains else None)
            for condition, points, words in lines:
                reason = for_terminal(f"{part.part.name}: {words}") if explains else None
                test = self._translate.predicate(condition)
                own.append(element("Attribute", test, partialScore=points, reasonCode=reason))
            characteristics.append(own)
        algorithm = "pointsBelow" if more_is_better else "pointsAbove"
        return element(
            "Scorecard", *opening, characteristics, functionName="regression", initialScore=start,
            useReasonCodes=explains, reasonCodeAlgorithm=algorithm if explains else None,
        )  # fmt: skip

    def _derive_all_before(self, card: CardFormulas) -> None:
        """Derive what the bands test, and what else does not depend on the totals."""
        later, before = set(card.totals), []
        for layer in f.layers(self._outputs.values(), given=card.totals):
            later.update([each for each in layer if later.intersection(f.steps_in(each.formula))])
            before += [each for each in layer if each not in later]
        conditions = (condition for part in card.parts for condition, _ in part.bands)
        self.derived += self._fields([*conditions, *before])

    def _score(self, total: Step, name: str) -> Element:
        self._names[total] = name
        return element("OutputField", name=name, feature="predictedValue", **typed(0.0))

    def _results(self) -> list[Element]:
        """Return the outputs that follow from the totals, after the steps that lead to them."""
        wanted = {n: each for n, each in self._outputs.items() if n not in self._names.values()}
        steps = self._new_steps(wanted.values())
        hidden = [self._output(self._names[each], each.formula, final=False) for each in steps]
        return [*hidden, *(self._output(*each) for each in wanted.items())]

    def _reasons(self, card: CardFormulas) -> list[Element]:
        ranks = range(1, min(_REASONS, len(card.parts)) + 1)
        names = [self._new_name(f"reason {rank}") for rank in ranks]
        return [
            element("OutputField", name=name, feature="reasonCode", rank=rank, **typed(""))
            for rank, name in enumerate(names, start=1)
        ]

    def _output(self, name: str, formula: Formula, final: bool | None = None) -> Element:
        return element(
            "OutputField", self._translate(formula), name=name, feature="transformedValue",
            isFinalResult=final, **typed(formula),
        )  # fmt: skip

    def _fields(self, formulas: Iterable[Formula]) -> list[Element]:
        return [
            element("DerivedField", self._translate(s.formula), name=self._names[s], **typed(s))
            for s in self._new_steps(formulas)
        ]

    def _new_steps(self, formulas: Iterable[Formula]) -> list[Step]:
        steps = [each for layer in f.layers(formulas, given=self._names) for each in layer]
        names = distinct_names((f"[{for_terminal(each.title)}]" for each in steps), self._taken)
        self._taken += names
        self._names.update(zip(steps, names, strict=True))
        return steps

    def _new_name(self, name: str) -> str:
        self._taken += distinct_names([name], self._taken)
        return self._taken[-1]

    def _schema(self, more: Sequence[str] = (), target: bool = True) -> Element:
        names = [*(each.name for each in self._description.inputs), *more]
        fields = [element("MiningField", name=name) for name in names]
        fields += [element("MiningField", name=self._target, usageType="target")] * target
        return element("MiningSchema", *fields)


def _lines(part: PartFormulas, points: Ints) -> _Lines:
    words = part.part.bands
    return [(condition, int(points[band]), words[band]) for condition, band in part.bands]


def _losses(part: PartFormulas, favoured: int, rival: Formula, rivals: Sequence[int]) -> _Lines:
    """Give each band what it loses against the best, in the favoured class's lead over a rival."""
    lines: _Lines = []
    for code in rivals:
        leads = part.part.points[:, favoured] - part.part.points[:, code]
        for condition, points, words in _lines(part, leads - leads.max()):
            lines.append((f.all_of([f.among(rival, [code]), condition]), points, words))
    return lines
