"""Truth from a file, lined up with a run afterwards."""

from service.records.truth._aligned import AlignedTruth, Trace, align_recording

__all__ = ["AlignedTruth", "Trace", "align_recording"]
