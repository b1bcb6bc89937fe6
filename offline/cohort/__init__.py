"""Cohort analysis: replay each participant's recordings into a run folder, and then compare the groups."""

from .running import run_cohort

__all__ = ["run_cohort"]
