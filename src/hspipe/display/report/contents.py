"""All that a report is written from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from hspipe.evaluation.findings import AllFindings, RequirementResult
from hspipe.fitting.model import FittedModel
from hspipe.rates.assessment import Assessment

Role: TypeAlias = Literal["training", "test", "new"]


@dataclass(frozen=True)
class Report:
    model: FittedModel
    findings: AllFindings
    role: Role  # of the rows that `findings` are about
    data: Mapping[str, str]  # where the rows came from
    code: Mapping[str, str]  # and what wrote the page
    reading: Sequence[str] = ()  # what was found, dropped or assumed in reading the rows

    @property
    def rows(self) -> str:
        return f"{self.role} rows"

    @property
    def assessments(self) -> dict[str, Assessment]:
        """The results of the fit. Those of an edited rule describe another rule."""
        both = {self.model.role: self.model.training, "test": self.model.test}
        return {role: seen for role, seen in both.items() if seen and not self.model.edited}

    @property
    def verdicts(self) -> tuple[RequirementResult, ...]:
        """Those on new rows. Test rows are looked at once, and have the fit's own intervals."""
        return self.findings.requirements if self.role == "new" else ()

    @property
    def named_classes(self) -> list[Any]:
        """The classes that the objective or a requirement names, which are shown in most detail."""
        spec = self.model.spec
        named = {self.findings.focus, *(rate.label for rate in spec.rates)}
        return [label for label in spec.labels if label in named]
