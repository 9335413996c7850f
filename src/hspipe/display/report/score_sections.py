"""The sections on the score: its trade-off along the cut-off, its calibration and its stability."""

from collections.abc import Iterator

from hspipe.display.report.blocks import Block, Chart, Grid, Series, Table, Text, figure
from hspipe.display.report.contents import Report
from hspipe.evaluation.findings import ClassCalibration, CutOff, Stability, TradeOff

_RATES = {
    "precision": "Precision",
    "recall": "Recall",
    "selection_rate": "Selection rate",
    "false_positive_rate": "False positive rate",
}
_FEW_CUT_OFFS = 20  # so few are drawn as dots, since nothing lies between them
_TOPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)  # for the axes of a rare class


def trade_off(report: Report) -> Iterator[Block]:
    if not (curves := [each for each in report.findings.trade_offs if each.cut_offs]):
        yield Text("The trade-off needs labelled rows of at least two classes.", "muted")
        return
    has_probabilities = report.model.calibration is not None
    score = "probability" if has_probabilities else "score"
    yield Text(
        f"The curves show the rates on the {report.rows} if a class were given to just the rows"
        f" whose {score} of it reaches a cut-off. The model itself may lie off a curve, where"
        " overrides, thresholds or other classes decide. A cut-off that is chosen from these"
        " curves has no promise."
    )
    named = [each for each in curves if each.label in report.named_classes]
    for curve in named:
        charts = [_precision_by_recall(curve, report), *[_by_cut_off(curve)] * has_probabilities]
        yield Grid([*charts, _cut_offs(curve, score)])
    if len(report.model.classes) > 2:
        yield Grid([_precision_by_recall(each, report) for each in curves if each not in named])


def _precision_by_recall(curve: TradeOff, report: Report) -> Chart:
    points = [(each.recall, each.precision) for each in curve.cut_offs]
    series = [Series("Cut-offs", points, "line" if len(points) > _FEW_CUT_OFFS else "dotted_line")]
    own = next(each for each in report.findings.classes if each.label == curve.label)
    if own.precision is not None:
        series.append(Series("This model", [(own.recall, own.precision)], "dot"))
    spec = report.model.spec
    if floor := spec.precision_floors.get(spec.labels.index(curve.label)):
        series.append(Series(f"Floor {floor:g}", [(0, floor), (1, floor)], "reference"))
    return Chart(f"Class {curve.label!r}: AUC {curve.auc:.3f}", "Recall", "Precision", series)


def _by_cut_off(curve: TradeOff) -> Chart:
    lines = [
        Series(
            name,
            [(each.threshold, getattr(each, rate)) for each in curve.cut_offs],
            "line" if len(curve.cut_offs) > _FEW_CUT_OFFS else "dotted_line",
        )
        for rate, name in _RATES.items()
    ]
    return Chart(f"Class {curve.label!r} by cut-off", "Cut-off on the probability", "Rate", lines)


def _cut_offs(curve: TradeOff, score: str) -> Table:
    def nearest(recall: float) -> CutOff:
        return min(curve.cut_offs, key=lambda each: abs(each.recall - recall))

    chosen, caption = curve.cut_offs, "Each cut-off"
    if len(chosen) > _FEW_CUT_OFFS:
        chosen = tuple(dict.fromkeys(nearest(tenths / 10) for tenths in range(1, 11)))
        caption = "Near each tenth of recall"
    rows = [[figure(getattr(each, name)) for name in ("threshold", *_RATES)] for each in chosen]
    return Table([f"Least {score}", *_RATES.values()], rows, caption, words=0)


def calibration(report: Report) -> Iterator[Block]:
    if not (classes := [each for each in report.findings.calibration if each.bins]):
        lack = "This model has no probabilities."
        yield Text("It needs labelled rows." if report.model.calibration else lack, "muted")
        return
    flattered = " The probabilities were fitted to these rows, which flatters them."
    yield Text(
        f"The {report.rows} are put into bins by their probability of a class. Where the"
        " probabilities are right, the share that is observed in a bin is near the mean that was"
        " predicted. The error is the mean distance between the two."
        + flattered
        * (report.role == "training")
    )
    named = [each for each in classes if each.label in report.named_classes]
    shown = classes if len(report.model.classes) > 2 else named
    rows = [
        [str(each.label), *map(figure, (each.predicted, each.observed, each.error, each.brier))]
        for each in shown
    ]
    yield Table(["Class", "Predicted", "Observed", "Error", "Brier score"], rows)
    yield from (Grid([_reliability(each), _bins(each)]) for each in named)
    yield Grid([_reliability(each) for each in shown if each not in named])


def _reliability(found: ClassCalibration) -> Chart:
    points = [(each.predicted, each.observed) for each in found.bins]
    top = next((each for each in _TOPS if each >= max(map(max, points))), 1.0)
    perfect = Series("Perfect", [(0, 0), (top, top)], "reference")
    series = [Series("Bins", points, "dotted_line"), perfect]
    return Chart(f"Class {found.label!r}", "Mean probability", "Observed share", series, top)


def _bins(found: ClassCalibration) -> Table:
    rows = [
        [f"{b.low:.3f} to {b.high:.3f}", f"{b.rows:,}", figure(b.predicted), figure(b.observed)]
        for b in found.bins
    ]
    return Table(["Probability", "Rows", "Predicted", "Observed"], rows, "Its bins")


def stability(report: Report) -> Iterator[Block]:
    found = report.findings
    if report.role == "training":
        yield Text(
            "There are no other rows to compare with the training rows. Fit with test rows, or run"
            " hspipe evaluate on later ones.",
            "muted",
        )
        return
    if not found.stability:
        yield Text("The model's file does not say how the training rows were spread.", "muted")
        return
    yield Text(
        f"The population stability index (PSI) compares the {report.rows} with the training rows."
        " Something has moved if its index is at least 0.1, and more than chance would give."
    )
    ranked = sorted(found.stability, key=lambda each: (each.kind == "column", -each.psi))
    rows = [
        [
            each.name, Text("moved", "bad") if each.moved else "", each.moved_most.name,
            f"{each.moved_most.training:.1%}", f"{each.moved_most.share:.1%}", figure(each.psi),
        ]
        for each in ranked
    ]  # fmt: skip
    role = report.role.capitalize()
    yield Table(["Of", "", "Bin that differs most", "Training", role, "PSI"], rows, words=3)
    scores = [each for each in ranked if each.kind == "score" and not each.moved]
    yield Grid([_shares(each, role) for each in (*found.moved, *scores[:1])])


def _shares(found: Stability, role: str) -> Table:
    rows = [[each.name, f"{each.training:.1%}", f"{each.share:.1%}"] for each in found.bins]
    return Table(["Bin", "Training", role], rows, found.name)
