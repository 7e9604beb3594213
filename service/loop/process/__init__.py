"""The tick process: its schedule, its devices, and its channel to the API process."""

from service.loop.process._channel import STALL_SECONDS
from service.loop.process._connection import describe_failure
from service.loop.process._lease import Lease, LeaseTerms
from service.loop.process._schedule import Schedule, time_suspended

__all__ = ["STALL_SECONDS", "Lease", "LeaseTerms", "Schedule", "describe_failure", "time_suspended"]
