"""A card as formulas, for export. They add up the points as they are printed."""

from collections.abc import Sequence

from hspipe.families import formulas as f
from hspipe.families.cards.card import Card, MergedBins, PointsTable
from hspipe.families.formulas import Formula
from hspipe.families.rule_formulas import Feature, Features, RuleFormulas, printed_formulas
from hspipe.families.view import PrintedCard, View


def card_formulas(card: Card, view: View, features: Features) -> RuleFormulas:
    printed = view.body
    assert isinstance(printed, PrintedCard)
    cells = [_cells(table, features) for table in card.tables]
    added = printed_formulas(printed, cells, printed.headings)

    def by_class(totals: Sequence[Formula]) -> Sequence[Formula]:
        if printed.favours is None:
            return totals
        constant = (1 if printed.favours else -1) * int(card.base[0]) - added.start[0]
        lead = f.total([totals[0], constant])
        return [0, lead] if printed.favours else [lead, 0]

    cutoffs = [each for each in added.parts if card.tables[each.part.table or 0].is_cutoff]
    evidence = [
        f.difference(total, f.total(each.points[at] for each in cutoffs))
        for at, total in enumerate(added.totals)
    ]
    return RuleFormulas(by_class(added.totals), by_class(evidence), card=added)


def _cells(table: PointsTable, features: Features) -> list[tuple[Formula, int]]:
    cells: list[tuple[Formula, int]] = [(True, 0)]
    for side in table.sides:
        cells = [
            (f.all_of([before, condition]), cell * len(side) + band)
            for before, cell in cells
            for condition, band in _bands(side, features[side.source.first])
        ]
    return cells


def _bands(side: MergedBins, feature: Feature) -> list[tuple[Formula, int]]:
    value, (*bands, unknown) = feature.value, side.band_of.tolist()
    if feature.categories:
        groups: dict[int, list[str]] = {}
        for category, band in zip(feature.categories, bands, strict=True):
            groups.setdefault(band, []).append(category)
        named = [(f.among(value, own), band) for band, own in groups.items() if band != unknown]
        return [*named, (True, unknown)]
    top = len(side.edges)
    return [
        (f.call("missing", value), unknown),
        *((f.among(value, [code]), top + 1 + at) for at, code in enumerate(side.special)),
        *((f.call("<", value, edge), at) for at, edge in enumerate(side.edges.tolist())),
        (True, top),
    ]
