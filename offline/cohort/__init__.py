"""Many recordings through one analysis, and their groups compared."""

from .running import run_cohort

__all__ = ["run_cohort"]
