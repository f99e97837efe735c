"""Choose one number of beds for years of changing demand."""

from dynq.control.beds.plan import BedPlan, plan_beds

__all__ = ["BedPlan", "plan_beds"]
