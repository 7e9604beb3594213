"""What an outside instrument last measured. It reaches the law only through `stand_in`."""

from math import degrees, hypot, inf, radians

from bench_config.models import Calibration, Config, MagneticField, Truth
from drivers import TruthFrame
from service.control.sensing import tilt_error, truth_frames
from service.control.signals import Measurement, Notice
from service.loop.core.inputs._extrapolation import Extrapolation
from service.loop.core.inputs._input import Input
from service.maths import GRAVITY, ZERO, Quaternion, Vector, blend, multiply, scale, unrotate, vertical

# Frames may be missed for this many of their periods, or this many seconds, before there is a gap.
_GAP_PERIODS, _LEAST_GAP = 2.5, 0.03
_COASTING_SECONDS = 0.5  # with no frames, while they stand in for the compass
# Far more than an uncalibrated accelerometer is off, and far less than a wrong axis.
_MOST_DISAGREEMENT, _DISAGREEMENT_SECONDS = radians(10.0), 0.5
_NORTH = (0.0, 50.0, 0.0)  # µT


def as_the_law_sees_it(config: Config) -> Config:
    """A stand-in's readings are ideal, so nothing that is known of the real sensors' errors applies."""
    if not config.truth_replaces_compass:
        return config
    return config.model_copy(
        update={
            "field": MagneticField(dip_deg=0.0, strength_ut=hypot(*_NORTH)),
            "calibration": Calibration(gyro_bias=config.calibration.gyro_bias),
            "imu": config.imu.model_copy(update={"lever_arm": ZERO}),
        }
    )


class TruthInput(Input):
    def __init__(self, truth: Truth) -> None:
        self._truth, self._frames, self._motion = truth, truth_frames(truth), Extrapolation()
        self._period = 1.0 / truth.rate_hz  # as measured, in the end
        self._measured_at = self._heard_at = self._known_at = self._time = -inf
        self._last: Quaternion | None = None
        self._disagreement = ZERO  # rad from the accelerometer's vertical, smoothed
        self.given: TruthFrame | None = None  # on this tick
        self.now: tuple[Quaternion, Vector] | None = None  # the body's attitude and rate; None in a gap

    def take(
        self, time: float, frame: TruthFrame | None, joints: Quaternion | None, accel: Vector | None
    ) -> None:
        """`joints` is the body's attitude by a gimbal's encoders, on ticks that brought their angles."""
        self._time, self.given = time, frame
        if self._truth.driver == "encoders":
            frame = joints and TruthFrame(joints)
        elif frame and self._truth.replaces_compass:
            # A tracker that has lost the body may repeat its last pose, and the rig must not fly on that.
            before, self._last = self._last, frame.q
            frame = None if frame.q == before else frame
        is_gap = time - self._heard_at > max(_GAP_PERIODS * self._period, _LEAST_GAP)
        if frame and (measured_at := time - frame.age - self._truth.delay) > self._measured_at:
            if is_gap:
                self._motion.restart()
            interval = min(measured_at - self._measured_at, 3.0 * self._period, 0.2)
            self._period += 0.1 * (interval - self._period)
            self._measured_at, self._heard_at, is_gap = measured_at, time, False
            world, body = self._frames
            self._motion.take(measured_at, multiply(multiply(world, frame.q), body))
        self.now = None if is_gap else self._motion.at(time)
        if self.now:
            self._known_at = time
            if accel and self._heard_at == time:
                error = tilt_error(vertical(self.now[0]), accel)
                self._disagreement = blend(self._disagreement, error, self._period, _DISAGREEMENT_SECONDS)

    def stand_in(self, measurement: Measurement) -> Measurement:
        """With `replaces_compass`: what a perfect accelerometer and compass would have read."""
        if not self._truth.replaces_compass:
            return measurement
        _, _, gyro, age = measurement
        if self._heard_at != self._time or not (motion := self._motion.at(self._time - age)):
            return Measurement(None, None, gyro, age)
        return Measurement(scale(vertical(motion[0]), GRAVITY), unrotate(motion[0], _NORTH), gyro, age)

    def problem(self) -> Notice | None:
        """A fault only while the law relies on it."""
        if (angle := hypot(*self._disagreement)) > _MOST_DISAGREEMENT:
            return Notice(
                "truth_implausible",
                f"The outside truth's vertical is {degrees(angle):.0f}° from the accelerometer's. "
                "Check truth.up and truth.mounting_deg, and that it tracks the right body.",
            )
        if self._time - self._known_at > _COASTING_SECONDS or self._known_at == -inf:
            return Notice(
                "truth_silent",
                "No attitude comes from the outside truth. Check that it runs and sees the markers, and see "
                "the counters of devices.truth.",
            )
        return None

    def warnings(self) -> list[str]:
        if self._truth.replaces_compass:
            return [self._truth.caution]
        return [problem.message] if (problem := self.problem()) else []
