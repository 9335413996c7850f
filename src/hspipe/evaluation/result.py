"""The result of an evaluation, and its form as JSON."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from hspipe.evaluation.findings import AllFindings, Findings, RequirementResult
from hspipe.evaluation.summary import summary_lines
from hspipe.rates.assessment import ClassCounts
from hspipe.rates.ranking import Ranking
from hspipe.version import __version__

FORMAT = "hspipe-evaluation"
VERSION = 1  # rises when a key goes or changes its meaning


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(AllFindings):
    def __repr__(self) -> str:
        return "\n".join(summary_lines(self))

    def to_dict(self) -> dict[str, Any]:
        """Return what `hspipe evaluate --json` writes."""
        return {"format": FORMAT, "version": VERSION, "written_by": __version__, **_plain(self)}


def _plain(part: Any) -> Any:
    if isinstance(part, tuple | list):
        return list(map(_plain, part))
    if isinstance(part, RequirementResult):
        return _requirement(part)
    if isinstance(part, Ranking):
        return part.to_dict()
    if not is_dataclass(part):
        return part.item() if isinstance(part, np.generic) else part
    plain = {each.name: _plain(getattr(part, each.name)) for each in fields(part)}
    if isinstance(part, ClassCounts):
        return plain | {
            "precision": part.precision,
            "recall": part.recall if part.support else None,
        }
    if isinstance(part, Findings):
        plain["predictions"] = [{"label": at, "rows": rows} for at, rows in plain["predictions"]]
        return {"broken": part.broken, "moved": [each.name for each in part.moved], **plain}
    return plain


def _requirement(result: RequirementResult) -> dict[str, Any]:
    check, is_gap = result.check, result.check.spread is not None
    return {
        "requirement": result.requirement,
        "group": result.group,
        "verdict": result.verdict,
        "value": result.value,
        "interval": list(result.interval),
        "bound": check.floor,
        "cap": check.cap,
        "hits": None if is_gap else check.hits,
        "total": None if is_gap else check.total,
        "spread": [share._asdict() for share in check.spread or ()] if is_gap else None,
        "training": result.training,
        "broken_in": result.broken_in,
        "value_there": result.value_there,
    }
