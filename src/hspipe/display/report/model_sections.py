"""The sections that come from the model file alone: the rule, its evidence and its promise."""

from collections.abc import Iterator, Sequence

import pandas as pd

from hspipe.classifiers.evidence import evidence_tables
from hspipe.display.card_text import card_blocks, card_lines, probability_rows, probability_strips
from hspipe.display.decision_text import override_lines, review_lines
from hspipe.display.model_text import input_lines, rule_lines, threshold_lines, title
from hspipe.display.report.blocks import (
    Block,
    Grid,
    Heading,
    Items,
    Listing,
    Picture,
    Table,
    Text,
    figure,
)
from hspipe.display.retune_text import retune_lines
from hspipe.errors import InputError
from hspipe.families.view import PrintedCard, View, WeightTable
from hspipe.fitting.model import FittedModel
from hspipe.rates.promise import Promise


def rule(model: FittedModel) -> Iterator[Block]:
    view = model.view
    yield Text(f"{title(model, view).rstrip('.:')}.")
    yield from (Text(line.strip(), "strong") for line in override_lines(model))
    yield from _body(model, view)
    decision = filter(None, [view.decision, *review_lines(model, view)])
    yield from (Text(line.strip(), "strong") for line in decision)
    yield from map(Text, threshold_lines(model))
    if (table := view.probabilities) is not None:
        yield Text(table.rule)
        for totals, figures in map(probability_rows, probability_strips(table)):
            yield Table(totals, [figures])
    yield from (Text(line, "muted") for line in input_lines(model, view))
    if steps := retune_lines(model):
        yield Heading("How it came about")
        yield from map(Text, steps)


def _body(model: FittedModel, view: View) -> Iterator[Block]:
    if isinstance(body := view.body, WeightTable):
        rows = [["(constant)", *body.constants]] * bool(body.constants)
        rows += [[row.name, *row.weights] for row in body.rows if set(row.weights) != {"0"}]
        yield Table(["Term", *body.headings], rows)
    elif isinstance(body, PrintedCard):
        yield Grid(list(_card_tables(body))) if body.parts else Text(card_lines(body)[0])
    else:
        from hspipe.display.model_picture import embedded  # Matplotlib is slow to import

        yield Picture(*embedded(model, rule_only=True), "The tree, which follows as text")
        yield Listing(rule_lines(view))


def _card_tables(card: PrintedCard) -> Iterator[Table]:
    blank = [""] * len(card.headings)
    for block in card_blocks(card):
        rows = [[*words, *(list(map(str, points)) or blank)] for words, points in block.rows]
        yield Table([*block.names, *card.headings], rows, words=len(block.names))


def evidence(model: FittedModel) -> Iterator[Block]:
    try:
        frames = evidence_tables(model)
    except InputError as why:
        yield Text(str(why), "muted")
        return
    weighted = any(each.weights is not None for each in model.cell_counts or ())
    yield Text(
        f"These figures are from the {model.learned_on.rows:,} training rows"
        f"{', with their weights in all but the counts' * weighted}. A band's weight of evidence"
        " (WoE) is the logarithm of its share of the events over its share of the other rows. It"
        " looks at one table alone, while the points were fitted together."
    )
    if (count := len(model.classes)) == 2:
        yield Grid(list(map(_one_event, frames)))
    else:
        yield Text("Each class is the event in turn, against all the others.")
        yield from (_each_event(frames[at : at + count]) for at in range(0, len(frames), count))


def _one_event(frame: pd.DataFrame) -> Table:
    bands = frame.to_dict("records")
    rows = [
        [
            band["band"], f"{band['rows']:,}", f"{band['share']:.1%}",
            figure(band["event_rate"], ".1%"), figure(band["weight_of_evidence"], "+.3f"),
            str(band["points"]),
        ]
        for band in bands
    ]  # fmt: skip
    headers = ["Band", "Rows", "Share", f"Rate of {bands[0]['event']!r}", "WoE", "Points"]
    caption = f"{bands[0]['column']}: information value {bands[0]['information_value']:.3f}"
    return Table(headers, rows, caption)


def _each_event(frames: Sequence[pd.DataFrame]) -> Table:
    by_band = list(zip(*(frame.to_dict("records") for frame in frames), strict=True))
    rows, first = [], by_band[0]
    for events in by_band:
        rates = (figure(each["event_rate"], ".1%") for each in events)
        rows.append([events[0]["band"], f"{events[0]['rows']:,}", "Rate", *rates])
        rows.append(["", "", "WoE", *(figure(e["weight_of_evidence"], "+.3f") for e in events)])
    rows.append(["Information value", "", "", *(figure(e["information_value"]) for e in first)])
    headers = ["Band", "Rows", "", *(str(each["event"]) for each in first)]
    return Table(headers, rows, first[0]["column"], words=3)


def promise(model: FittedModel) -> Iterator[Block]:
    if model.edited:
        yield Text("No promise applies, because the rule was edited after the fit.", "bad")
    elif model.promise is None:
        yield Text(
            "This model makes no promise about new rows. A model that is fitted to a bound lies"
            " close to it, so new rows may miss a requirement that the training rows meet."
        )
    else:
        yield Text(model.promise.statement(), "strong")
        yield Heading("What it assumes")
        yield Items(list(_assumptions(model.promise, model.subject_column)))


def _assumptions(promise: Promise, subject_column: str | None) -> Iterator[str]:
    yield "New rows come from the same distribution as those that tested it. Drift voids it."
    if promise.calibration_subjects is None:
        yield "Rows are independent: there are no duplicates, and no subject has several rows."
    else:
        named = f", as {subject_column!r} names them," if subject_column else ""
        yield f"Subjects{named} are independent of each other. The rows of one need not be."
    yield (
        "The model was fitted once. Trying seeds, bounds or settings on the same rows until one"
        " passes spends the confidence."
    )
    risk = f"{'about' if promise.is_approximate else 'at most'} {100 * (1 - promise.confidence):g}%"
    yield (
        f"The confidence is that of the procedure: {risk} of fits return a model that breaks a"
        " promised requirement. A fit that refuses counts as keeping the promise."
    )
    yield "It is about the true rates. A small batch of rows can still fall short by chance."
    if promise.is_approximate:
        yield (
            "The final model behaves like the models of the folds, whose scores were tested. This"
            " is not proved, which is why the promise is approximate."
        )
