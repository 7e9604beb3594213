"""A whole run in memory, with an array for each key of its samples."""

from service.records.arrays._columns import Columns, with_truth
from service.records.arrays._loading import load, read_run
from service.records.arrays._run import Run, event_table

__all__ = ["Columns", "Run", "event_table", "load", "read_run", "with_truth"]
