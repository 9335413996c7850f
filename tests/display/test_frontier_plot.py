import matplotlib
import pytest

from hspipe.display.frontier_plot import draw_frontier, non_dominated
from hspipe.rates.language import precision


def test_beaten_and_repeated_points_leave_the_front():
    points = [(0.9, 0.7), (0.8, 0.9), (0.85, 0.7), (0.9, 0.6), (0.8, 0.9), (0.7, 0.8)]
    assert non_dominated(points) == [(0.8, 0.9), (0.9, 0.7)]
    assert non_dominated(points, signs=(-1, 1)) == [(0.8, 0.9), (0.7, 0.8)]


@pytest.mark.parametrize("training", [[], [(0.75, (0.8, 0.9)), (0.77, (0.8, 0.9))]])
def test_a_class_name_is_drawn_as_text(tmp_path, training):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw_frontier(
            tmp_path / "front.svg", precision(r"$\nope$ <b>") >= 0, None, training, (), [0.99]
        )
    drawn = (tmp_path / "front.svg").read_text()
    assert r"Precision of class $\nope$ &lt;b&gt;" in drawn
    assert "floor 0.99 not met" in drawn
    assert ("0.75, 0.77" in drawn) == bool(training)
