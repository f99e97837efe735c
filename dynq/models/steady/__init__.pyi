from .core import SteadyState as SteadyState
