"""The reference that waits for the arming or is being followed, and its setpoints."""

from math import hypot, inf

from bench_config import InputError
from bench_config.models import Config, Reference
from service.control.allocation import Rig
from service.control.references import Trajectory, check_reference, parse_reference, start_reference
from service.control.signals import Estimate, Notice, Setpoint
from service.maths import ZERO, to_euler_deg

# Shares of a wheel's limit. A move is planned to stay under 0.7, so one that passes this is not as planned.
_ABANDONING_FULLNESS, _FILLING = 0.9, 0.02
_MOVING = 1e-3  # rad/s
_ABANDONED = Notice(
    "move_abandoned", "A wheel is nearly full, so the move has ended. Spin down, then ask for it again."
)
# More holds than this, each within so many seconds of the last, come from a program's loop.
_SINGLE_HOLDS, _STREAMED_HOLD_GAP = 5, 0.75


class Guidance:
    def __init__(self, config: Config, rig: Rig) -> None:
        self._config, self._rig = config, rig
        self._trajectory: Trajectory | None = None
        self._most_fullness = 1.0
        self._quick_holds = 0  # in a row
        self._hold_time = -inf  # s: when the last reference came
        self._has_advised = False  # since the last arming ended
        self.reference: Reference | None = config.reference
        self.setpoint: Setpoint | None = None  # the newest since arming

    @property
    def is_active(self) -> bool:
        return self._trajectory is not None

    @property
    def is_streaming(self) -> bool:
        return self.reference is not None and self.reference.kind == "stream"

    @property
    def has_full_wheel(self) -> bool:
        return self._rig.fullness > _ABANDONING_FULLNESS

    def ending(self) -> Notice | None:
        """Why the reference cannot go on: a stream is over, or a move is about to overfill a wheel."""
        if self._trajectory and (why := self._trajectory.ending):
            return Notice("stream_ended", f"The stream has ended, so the rig holds. {why}")
        too_full = self._rig.fullness > self._most_fullness
        return _ABANDONED if too_full and self.setpoint and hypot(*self.setpoint.rate) > _MOVING else None

    def check(self, reference: Reference, estimate: Estimate | None) -> None:
        q = estimate and estimate.q
        check_reference(reference, self._config, q, q and self._rig.stance(q))

    def why_unreachable(self, estimate: Estimate | None) -> str | None:
        if self.reference is not None and not self.is_active:
            try:
                self.check(self.reference, estimate)
            except InputError as error:
                return str(error)
        return None

    def count_holds(self, reference: Reference, time: float) -> bool:
        """Call for each reference that is taken. True for a hold that is one of a stream of them."""
        is_quick = time - self._hold_time < _STREAMED_HOLD_GAP
        self._quick_holds = self._quick_holds * is_quick + 1 if reference.kind == "hold" else 0
        self._hold_time = time
        return self._quick_holds > _SINGLE_HOLDS

    def take_advice(self) -> str | None:
        """For whoever streams holds, once."""
        if self._has_advised or self._quick_holds != _SINGLE_HOLDS + 1:
            return None
        self._has_advised = True
        return (
            "Holds are coming in quick succession, so the rest are recorded but not logged. Each aims to "
            'stop, so the body lags and the funnel stays open. Send the kind "stream", with a rate.'
        )

    def keep(self, reference: Reference) -> None:
        """For the next arming."""
        self.reference = reference

    def follow(self, reference: Reference | None, estimate: Estimate) -> None:
        """None holds still. It starts from the present setpoint, so a change in mid-motion is smooth."""
        start, rig = self.setpoint or Setpoint(estimate.q, ZERO, ZERO), self._rig
        # Coming to rest must not itself be abandoned.
        most = max(_ABANDONING_FULLNESS, rig.fullness + _FILLING) if reference else inf
        reference = reference or parse_reference({"kind": "hold", "euler_deg": to_euler_deg(start.q)})
        self._trajectory = start_reference(
            reference, self._config, start, rig.momentum or ZERO, rig.stance(estimate.q)
        )
        self.reference, self._most_fullness = reference, most

    def step(self, dt: float, estimate: Estimate) -> Setpoint:
        assert self._trajectory is not None
        self.setpoint = self._rig.reachable(self._trajectory.step(dt), estimate)
        return self.setpoint

    def release(self) -> None:
        self._trajectory = self.reference = self.setpoint = None
        self._has_advised = False
