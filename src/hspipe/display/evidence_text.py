"""The evidence for a card's bands as text, for `hspipe show --detail`."""

import math
from typing import Any

from tabulate import tabulate

from hspipe.classifiers.evidence import evidence_tables
from hspipe.escaping import for_terminal
from hspipe.fitting.model import FittedModel

_BAND_WIDTH = 44
_HEADERS = ("band", "rows", "share", "event rate", "weight of\nevidence", "points")


def evidence_text(model: FittedModel, event: Any = None) -> str:
    frames = evidence_tables(model, event)
    parts = [f"Evidence on the {model.learned_on.rows:,} training rows"]
    if any(each.weights is not None for each in model.cell_counts or ()):
        parts[0] += ", with their weights in all but the counts"
    for frame in frames:
        first = frame.to_dict("records")[0]
        head = (
            f"{first['column']}: information value {first['information_value']:.3f}"
            f" for the event {first['event']!r}"
        )
        cells = [
            [
                for_terminal(band),
                f"{rows:,}",
                f"{share:.1%}",
                _cell(rate, ".1%"),
                _cell(woe),
                str(n),
            ]
            for _, band, _, rows, share, rate, woe, n, _ in frame.itertuples(index=False)
        ]
        table = tabulate(
            cells, _HEADERS, disable_numparse=True, colalign=["left", *["right"] * 5],
            maxcolwidths=[_BAND_WIDTH, *[None] * 5],
        )  # fmt: skip
        parts.append(f"{for_terminal(head)}\n{table}")
    return "\n\n".join(parts)


def _cell(value: float, style: str = "+.3f") -> str:
    return "-" if math.isnan(value) else format(value, style)
