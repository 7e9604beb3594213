"""A lease on arming: the rig stops unless somebody keeps saying that they are still there.

Renewals are not recorded. A lapse is, as a `trip`, and that is all that a replay needs.
"""

from typing import Annotated

from pydantic import Field

from bench_config.models import Number, Table
from service.loop.core import Check, Command, Pipeline, RefusedError, State, trip


class LeaseTerms(Table):
    lease: Annotated[Number, Field(ge=0.1, le=3600)] | None = None
    """Seconds within which the lease must be renewed."""


class Lease:
    """Operators' commands reach the pipeline through this. Times are on the monotonic clock."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._seconds: float | None = None  # None while there is no lease
        self._renewed = 0.0

    def apply(self, command: Command, sent_at: float) -> None:
        # Before the command, so that a Disarm and an Arm in one tick do not leave the old lease standing.
        self._end_unless_armed()
        if command.action != "lease":
            self._pipeline.apply(command)
        elif self._seconds is None:
            message = 'The rig is not armed under a lease. Arm it with one, such as {"lease": 2}.'
            raise RefusedError([Check("lease", False, message)])
        if command.action == "lease" or (command.action == "arm" and command.value):
            self._seconds = command.value["lease"] if command.value else self._seconds
            self._renewed = sent_at

    def enforce(self, now: float) -> None:
        self._end_unless_armed()
        if self._seconds is not None and now - self._renewed > self._seconds:
            seen, self._seconds = f"The lease was not renewed within {self._seconds:g} s.", None
            fix = "Look at the program that armed the rig, and at its network."
            self._pipeline.apply(trip("lease_lapsed", f"{seen} {fix}"))

    def status(self, now: float) -> dict[str, float] | None:
        if self._seconds is None or self._pipeline.state is not State.ARMED:
            return None
        left = min(max(self._renewed + self._seconds - now, 0.0), self._seconds)
        return {"seconds": self._seconds, "remaining": round(left, 3)}

    def _end_unless_armed(self) -> None:
        if self._seconds is not None and self._pipeline.state is not State.ARMED:
            self._seconds = None
