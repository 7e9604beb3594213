"""Recordings as one self-contained HTML page."""

from service.records.report._page import open_runs, page
from service.records.report._run import Run
from service.records.report._uplot import uplot_files

__all__ = ["Run", "open_runs", "page", "uplot_files"]
