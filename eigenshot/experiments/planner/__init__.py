"""Makes every automatic choice, from a first guess and the shots alone."""

from eigenshot.experiments.planner.summary import Plan, next_settings, plan, planned_cost

__all__ = ["Plan", "next_settings", "plan", "planned_cost"]
