import pytest

from dynq import Queue
from dynq.reporting.plots import save
from dynq.reporting.plots.phases import phase_plot


def test_queues_are_marked_in_both_views(tmp_path):
    figure = phase_plot(
        {"costs $5 ^ $": Queue(100, 1, 1, 80, arrival_cut=0.3), "idle": Queue(0, 1, servers=2)}
    )
    staffing, intensity = (axis.lines[1].get_xydata()[0] for axis in figure.axes)
    assert (*staffing, *intensity) == pytest.approx((0.8, 0.3, 1.25, 0.3))
    save(figure, tmp_path / "phases.svg")
    assert "costs $5 ^ $" in (tmp_path / "phases.svg").read_text()
