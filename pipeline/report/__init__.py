"""A sweep's report: one self-contained page, and its figures and tables as files for papers."""

from pipeline.report.page import write_report

__all__ = ["write_report"]
