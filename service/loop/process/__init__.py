"""The tick process: its schedule, its devices, and its channel to the API process."""

from service.loop.process._connection import describe_failure
from service.loop.process._schedule import Schedule

__all__ = ["Schedule", "describe_failure"]
