"""Our own recordings: writing them and reading them."""

from service.records.mcap._folder import list_recordings, recording_path
from service.records.mcap._format import TRUE_Q, TRUTH_KEYS, source_of, this_build
from service.records.mcap._lead_in import add_lead_in
from service.records.mcap._reader import AddedTruth, Recording, is_mcap
from service.records.mcap._recorder import Recorder
from service.records.mcap._ticks import ticks

__all__ = [
    "TRUE_Q",
    "TRUTH_KEYS",
    "AddedTruth",
    "Recorder",
    "Recording",
    "add_lead_in",
    "is_mcap",
    "list_recordings",
    "recording_path",
    "source_of",
    "this_build",
    "ticks",
]
