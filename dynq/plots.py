"""Pictures of results, as matplotlib figures."""

from dynq.reporting.plots import METHOD_STYLES, panels, save
from dynq.reporting.plots.phases import phase_plot
from dynq.reporting.plots.plan import calendar_figure, plan_figure

__all__ = ["METHOD_STYLES", "calendar_figure", "panels", "phase_plot", "plan_figure", "save"]
