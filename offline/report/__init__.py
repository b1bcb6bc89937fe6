"""Turns the result of the final pass into report.html, a single file that opens offline."""

from .run_report import write_report

__all__ = ["write_report"]
