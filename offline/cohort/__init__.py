"""Cohorts. A table of recordings comes in; a run folder for each person, and the groups compared, go out."""

from .running import run_cohort

__all__ = ["run_cohort"]
