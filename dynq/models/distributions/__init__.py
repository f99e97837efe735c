"""Laws of handle times, stays and patience. Each has mean 1: multiply its times by the true mean."""

from dynq.models.distributions.base import Distribution, DistributionLike
from dynq.models.distributions.families import EXPONENTIAL
from dynq.models.distributions.parse import FORMS, parse_distribution

__all__ = ["EXPONENTIAL", "FORMS", "Distribution", "DistributionLike", "parse_distribution"]
