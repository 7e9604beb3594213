"""A whole run in memory, with an array for each key of its samples."""

from service.records.arrays._columns import Columns, with_truth
from service.records.arrays._loading import load, read_run
from service.records.arrays._run import Run, event_table
from service.records.arrays._summary import LEAST_SEEN

__all__ = ["LEAST_SEEN", "Columns", "Run", "event_table", "load", "read_run", "with_truth"]
