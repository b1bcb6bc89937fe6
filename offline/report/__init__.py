"""The report. The final pass's result comes in; report.html, one file that opens offline, goes out."""

from .run_report import write_report

__all__ = ["write_report"]
