"""Recordings as one self-contained HTML page."""

from service.records.report._page import open_runs, page
from service.records.report._run import Run

__all__ = ["Run", "open_runs", "page"]
