"""Queues whose rates stay the same: exact measures, the papers' approximations, and staffing rules."""

from dynq.models.steady.approximations import (
    Approximation,
    PoissonTerms,
    approximate,
    halfin_whitt,
    poisson_by_normal,
)
from dynq.models.steady.balking import WaitBalking, WaitDensity, wait_balking, wait_density
from dynq.models.steady.core import SteadyState
from dynq.models.steady.cycles import Ellipse, ellipse, limit_cycle
from dynq.models.steady.exact import (
    Decomposition,
    WaitDistribution,
    decompose,
    erlang_b,
    erlang_c,
    steady_state,
    wait_distribution,
)
from dynq.models.steady.markov import (
    birth_death_law,
    infinite_server_law,
    queue_law,
    stationary_law,
    transient_law,
)
from dynq.models.steady.moments import (
    cumulant_slopes,
    cumulants,
    functional_cumulants,
    infinite_server_cumulants,
)
from dynq.models.steady.regimes import Phase, Policies, compare_policies, phase, phase_diagram
from dynq.models.steady.rules import (
    Conjectures,
    Staffing,
    check_conjectures,
    erlang_b_load,
    halfin_whitt_margin,
    staffing,
)

__all__ = [
    "Approximation",
    "Conjectures",
    "Decomposition",
    "Ellipse",
    "Phase",
    "PoissonTerms",
    "Policies",
    "Staffing",
    "SteadyState",
    "WaitBalking",
    "WaitDensity",
    "WaitDistribution",
    "approximate",
    "birth_death_law",
    "check_conjectures",
    "compare_policies",
    "cumulant_slopes",
    "cumulants",
    "decompose",
    "ellipse",
    "erlang_b",
    "erlang_b_load",
    "erlang_c",
    "functional_cumulants",
    "halfin_whitt",
    "halfin_whitt_margin",
    "infinite_server_cumulants",
    "infinite_server_law",
    "limit_cycle",
    "phase",
    "phase_diagram",
    "poisson_by_normal",
    "queue_law",
    "staffing",
    "stationary_law",
    "steady_state",
    "transient_law",
    "wait_balking",
    "wait_density",
    "wait_distribution",
]
