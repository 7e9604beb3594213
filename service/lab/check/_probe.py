"""The two drivers with no controller between them, for a rig whose wiring cannot be trusted yet."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import degrees, dist, hypot, isfinite, radians, tau

from bench_config import BenchError
from bench_config.models import Config
from drivers import Actuator, DeviceInfo, Imu, MotorFeedback
from service.control.sensing import Calibrator
from service.control.signals import Measurement
from service.lab.interruption import raise_if_interrupted
from service.lab.series import Readings
from service.loop.core.inputs import ImuInput
from service.loop.process import Schedule, describe_failure
from service.maths import ZERO, Vector

# A pause this long may let a device's watchdog trip, through no fault of the device.
_HELD_UP_SECONDS = 0.06
_BLIND_SECONDS = 0.25
_MOST_RATE = radians(60.0)
_MOST_LEAN = radians(25.0)
_MOST_JOINT_TRAVEL = radians(30.0)
_MOST_WHEEL_SHARE = 0.5


class HeldUpError(BenchError):
    """This program missed its own deadlines, so what the motors did meanwhile shows nothing."""


class TooFarError(BenchError):
    """The body moved more than any pulse should make it."""


class Probe:
    """Vectors are in the sensor's axes. `close` switches the motors off."""

    def __init__(
        self,
        config: Config,
        imu: Imu,
        actuator: Actuator,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.config, self.clock, self._sleep = config, clock, sleep
        self._imu, self._actuator = imu, actuator
        unmounted = config.imu.model_copy(update={"mounting_deg": ZERO})
        self._input = ImuInput(config, noise_free=False)
        self._calibrator = Calibrator(config.model_copy(update={"imu": unmounted}))
        self.infos: dict[str, DeviceInfo] = {}
        self.motor_fault: str | None = None
        self.ticks = 0
        self._ticked_at = self._measured_at = self._reported_at = 0.0
        self._first_up: Vector | None = None
        self._first_positions: tuple[float, ...] | None = None

    def open(self, role: str) -> DeviceInfo:
        try:
            info = self.infos[role] = (self._imu if role == "imu" else self._actuator).open()
        except Exception as error:
            raise BenchError(describe_failure(role, error)) from None
        return info

    def close(self) -> None:
        if self.infos.pop("actuator", None):
            with suppress(Exception):
                self._actuator.write(self.clock(), None)
        for driver in (self._actuator, self._imu):
            with suppress(Exception):
                driver.close()

    def rest(self, seconds: float) -> Readings:
        """Listen, with the motors off."""
        readings = Readings()
        self._run(seconds, None, readings, talk=True)
        self._first_up = self._first_positions = None
        return readings

    def push(self, seconds: float, torques: Sequence[float], readings: Readings) -> None:
        """Hold `torques`, and raise as soon as the rig goes further than a gentle pulse should."""
        self._run(seconds, torques, readings, talk=True)

    def fall_silent(self, seconds: float, readings: Readings) -> None:
        """Send the motors nothing at all, as a crashed computer would, while still watching the IMU."""
        self._run(seconds, None, readings, talk=False)

    def _run(self, seconds: float, torques: Sequence[float] | None, readings: Readings, talk: bool) -> None:
        rate_hz = self.config.loop.rate_hz
        schedule, elapsed = Schedule(rate_hz, self.clock, self._sleep), 0.0
        while elapsed < seconds - 1.5 / rate_hz:
            _, elapsed, now, _ = schedule.wait()
            raise_if_interrupted()
            pause, self._ticked_at = now - self._ticked_at, now
            if (torques is not None or not talk) and pause > _HELD_UP_SECONDS + 1.0 / rate_hz:
                raise HeldUpError("The computer is too busy to time the pulses. Unload it, and try again.")
            measurement, feedback = self._poll(now, talk and "actuator" in self.infos)
            readings.add(now, measurement, feedback)
            if torques is not None or not talk:
                self._guard_body(now, measurement)
            if torques is not None:
                self._guard_motors(now, feedback)
                readings.commands.add(now, torques)
            if talk and "actuator" in self.infos:
                self._write(now, torques)
            self.ticks += 1

    def _poll(self, now: float, motors_too: bool) -> tuple[Measurement, MotorFeedback | None]:
        role = "imu"
        try:
            reading = self._input.take(now, self._imu.poll(now) if role in self.infos else None)
            measurement = self._calibrator.apply(reading)
            role = "actuator"
            feedback = self._actuator.poll(now) if motors_too else None
        except Exception as error:
            raise BenchError(describe_failure(role, error)) from None
        if measurement.accel is not None:
            self._measured_at = now
        if feedback is not None:
            if not isfinite(sum(sum(values or ()) for values in feedback[:3])):
                raise BenchError("actuator: a motor gave a value that is not a number. Check its firmware.")
            self._reported_at, self.motor_fault = now, feedback.fault
        return measurement, feedback

    def _write(self, now: float, torques: Sequence[float] | None) -> None:
        try:
            self._actuator.write(now, torques)
        except Exception as error:
            raise BenchError(describe_failure("actuator", error)) from None

    def _guard_body(self, now: float, measurement: Measurement) -> None:
        if now - self._measured_at > _BLIND_SECONDS:
            raise BenchError("The IMU stopped while a motor ran. Check its supply, and its cable's route.")
        cure = (
            "Check body.inertia and the motors' torque constant. "
            "If the table swung like a pendulum, raise its centre of mass."
        )
        most_rate = min(_MOST_RATE, radians(self.config.limits.max_rate_deg_s))
        if measurement.gyro and (rate := hypot(*measurement.gyro)) > most_rate:
            raise TooFarError(f"The body reached {degrees(rate):.0f}°/s, so the pulses were ended. {cure}")
        if measurement.accel:
            up = self._first_up = self._first_up or measurement.accel
            if dist(up, measurement.accel) > _MOST_LEAN * hypot(*up):
                raise TooFarError(f"The body leant over or was knocked, so the pulses were ended. {cure}")

    def _guard_motors(self, now: float, feedback: MotorFeedback | None) -> None:
        rig = self.config.rig
        if self.motor_fault:
            raise BenchError(self.motor_fault)
        if now - self._reported_at > _BLIND_SECONDS:
            raise BenchError("The motors stopped reporting. Check their cable and supply.")
        if feedback and feedback.speeds and rig.kind == "wheels":
            rpm = max(map(abs, feedback.speeds)) * 60 / tau
            if rpm > _MOST_WHEEL_SHARE * rig.max_wheel_rpm:
                raise BenchError(f"A wheel turns at {rpm:.0f} rpm. Let it stop, and check rig.wheel_inertia.")
        if feedback and feedback.positions and rig.kind == "gimbal":
            self._first_positions = self._first_positions or feedback.positions
            if dist(self._first_positions, feedback.positions) > _MOST_JOINT_TRAVEL:
                raise BenchError("A joint swung far, so the pulses were ended. Balance the payload.")
