import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from ermab_gym.reporting.style import figure_bytes


def test_the_last_digits_of_the_layout_do_not_reach_the_file(monkeypatch):
    solve = ConstrainedLayoutEngine.execute

    def drawn_with(error):
        def solve_inexactly(engine, figure):
            solve(engine, figure)
            for part in figure.subfigs:
                part.bbox_relative.set_points(part.bbox_relative.get_points() + error)
            for axes in figure.axes:
                axes.set_position(Bbox(axes.get_position().get_points() + error))

        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", solve_inexactly)
        figure = Figure(figsize=(3, 2), layout="constrained")
        for part in figure.subfigures(1, 2):
            part.subplots().plot([0, 1])
        content = figure_bytes(figure, ".pdf")
        return content, [axes.bbox.bounds for axes in figure.axes]

    content, positions = drawn_with(0)
    other_content, other_positions = drawn_with(1e-13)
    np.testing.assert_array_equal(positions, other_positions)
    assert content == other_content
