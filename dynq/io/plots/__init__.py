"""The same as `dynq.plots`, for programs that import it from here."""

from dynq.plots import *  # noqa: F403
