import matplotlib
import pytest

from hspipe.display.frontier_plot import draw_frontier, non_dominated


def test_beaten_and_repeated_points_leave_the_front():
    points = [(0.9, 0.7), (0.8, 0.9), (0.85, 0.7), (0.9, 0.6), (0.8, 0.9), (0.7, 0.8)]
    assert non_dominated(points) == [(0.8, 0.9), (0.9, 0.7)]


@pytest.mark.parametrize("training", [[], [(0.8, 0.9), (0.9, 0.7)]])
def test_a_class_name_is_drawn_as_text(tmp_path, training):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw_frontier(tmp_path / "front.svg", r"$\nope$ <b>", training, unmet_floors=[0.99])
    assert r"Precision of class $\nope$ &lt;b&gt;" in (tmp_path / "front.svg").read_text()
