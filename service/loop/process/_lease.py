"""A lease on arming: the rig stops unless somebody keeps saying that they are still there.

Renewals are not recorded. A lapse is, as a `trip`, and that is all that a replay needs.
"""

from math import inf
from typing import Annotated

from pydantic import Field

from bench_config.models import Number, Table
from service.loop.core import Check, Command, RefusedError, trip


class LeaseTerms(Table):
    lease: Annotated[Number, Field(ge=0.1, le=3600)] | None = None
    """Seconds within which the lease must be renewed."""


class Lease:
    def __init__(self) -> None:
        self._seconds: float | None = None  # None while there is no lease
        self._ends = inf  # monotonic time

    def begin(self, now: float, seconds: float) -> None:
        self._seconds, self._ends = seconds, now + seconds

    def renew(self, now: float, seconds: float | None) -> None:
        if self._seconds is None:
            message = 'The rig is not armed under a lease. Arm it with one, such as {"lease": 2}.'
            raise RefusedError([Check("lease", False, message)])
        self.begin(now, seconds or self._seconds)

    def end(self) -> None:
        self._seconds, self._ends = None, inf

    def take_lapse(self, now: float) -> Command | None:
        """The command that stops the rig, once the time is up."""
        if now <= self._ends:
            return None
        seen = f"The lease was not renewed within {self._seconds:g} s."
        self.end()
        return trip("lease_lapsed", f"{seen} Look at the program that armed the rig, and at its network.")

    def status(self, now: float) -> dict[str, float] | None:
        if self._seconds is None:
            return None
        return {"seconds": self._seconds, "remaining": round(max(self._ends - now, 0.0), 3)}
