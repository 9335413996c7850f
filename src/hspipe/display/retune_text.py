"""In words: the steps by which a retuned model came about."""

from hspipe.data.reading.cells import counted
from hspipe.fitting.model import FittedModel
from hspipe.fitting.retune_record import EarlierModel, Retune


def retune_lines(model: FittedModel) -> list[str]:
    """Say what each step asked for. No figure that an earlier step reached is given."""
    if not (retunes := model.retunes) or model.edited:
        return []
    steps = [f"Fitted on {counted(model.learned_on.rows, 'training row')}", *map(_step, retunes)]
    asked = [*(_asked(each.earlier) for each in retunes), ""]
    lines = [f"{at + 1}. {step}{asked[at]}." for at, step in enumerate(steps)]
    kept = " The probabilities are still those of the fit." * (model.calibration is not None)
    return [*lines, f"Only the cut-offs have moved. No earlier result or promise applies.{kept}"]


def _step(retune: Retune) -> str:
    rows, times = counted(retune.before.rows, "row"), f" of {retune.times}" * bool(retune.times)
    return f"Retuned on {rows}{times}, which changed {counted(retune.changed, 'prediction')}"


def _asked(earlier: EarlierModel) -> str:
    listed = dict.fromkeys(repr(check.requirement) for check in earlier.training.floors)
    text = f", to {earlier.objective}" + f" with {'; '.join(listed)}" * bool(listed)
    return text + ". Its rule was then edited by hand" * earlier.edited
