"""The two devices as the tick sees them: there or not, and never a reason to wait or to crash."""

from collections.abc import Sequence
from typing import Any

from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from drivers.registry import build_actuator, build_imu
from service.loop.core import Command, Pipeline, connected
from service.loop.process._connection import Connection, describe_failure

# A port can stay open while the device behind it has hung or restarted; opening it anew sets it up again.
_REOPEN_AFTER_SECONDS = 1.0


class Devices:
    def __init__(self, config: Config, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._imu = Connection("imu", lambda: build_imu(config))
        self._actuator = Connection("actuator", lambda: build_actuator(config))
        self._both: tuple[Connection[Any], ...] = (self._imu, self._actuator)
        self._patience = _REOPEN_AFTER_SECONDS + config.limits.max_sample_age

    def start(self) -> None:
        for connection in self._both:
            connection.start()

    def read(self, now: float) -> tuple[ImuSample | None, MotorFeedback | None]:
        if self._imu.news or self._actuator.news:
            self._take_news()
        reading = feedback = None
        try:
            if self._imu.driver is not None and (reading := self._imu.driver.poll(now)) is not None:
                reading = _plain_sample(reading)
        except Exception as error:
            reading = None
            self._lose(self._imu, describe_failure("imu", error))
        try:
            if (
                self._actuator.driver is not None
                and (feedback := self._actuator.driver.poll(now)) is not None
            ):
                feedback = _plain_feedback(feedback, self._actuator.driver.bench.motor_count)
        except Exception as error:
            feedback = None
            self._lose(self._actuator, describe_failure("actuator", error))
        if feedback is not None and feedback.fault != self._pipeline.motors.fault:
            self._pipeline.apply(Command("motor_fault", feedback.fault))
        return reading, feedback

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        try:
            if self._actuator.driver is not None:
                self._actuator.driver.write(now, torques)
        except Exception as error:
            self._lose(self._actuator, describe_failure("actuator", error))

    def reopen_if_quiet(self) -> None:
        pipeline = self._pipeline
        imu_alive_at = pipeline.imu.alive_at(pipeline.control.use_compass)
        if pipeline.injector.fault != "none":
            imu_alive_at = pipeline.time
        for connection, alive_at in zip(self._both, (imu_alive_at, pipeline.motors.heard_at), strict=True):
            if connection.driver and pipeline.time - max(alive_at, connection.since) > self._patience:
                self._lose(connection, f"{connection.role}: no new data for a second; opening it again.")

    def status(self) -> dict[str, Any]:
        infos = (self._pipeline.imu.info, self._pipeline.motors.info)
        return {
            connection.role: {"connected": info is not None, "counters": connection.counters}
            | (vars(info) if info else {})
            for connection, info in zip(self._both, infos, strict=True)
        }

    def close(self) -> None:
        for connection in self._both:
            connection.end()
        for connection in reversed(self._both):
            connection.join(1.0)

    def _take_news(self) -> None:
        for connection in self._both:
            while connection.news:
                news = connection.news.popleft()
                if isinstance(news, str):
                    self._pipeline.apply(Command("lost", {"role": connection.role, "reason": news}))
                else:
                    connection.driver, connection.since = news[0], self._pipeline.time
                    self._pipeline.apply(connected(connection.role, news[1]))

    def _lose(self, connection: Connection[Any], reason: str) -> None:
        connection.drop()
        self._pipeline.apply(Command("lost", {"role": connection.role, "reason": reason}))


# A plug-in may hand over lists or numpy arrays; the wrong length is its failure, not the loop's.
def _plain_sample(reading: ImuSample) -> ImuSample:
    accel, mag, gyro, age = reading
    return ImuSample(_floats(accel, 3), _floats(mag, 3), _floats(gyro, 3), float(age))


def _plain_feedback(feedback: MotorFeedback, count: int) -> MotorFeedback:
    torques, speeds, positions, fault = feedback
    return MotorFeedback(_floats(torques, count), _floats(speeds, count), _floats(positions, count), fault)


def _floats(values: Sequence[float] | None, count: int) -> Any:
    if values is None:
        return None
    if len(values) != count:
        raise ValueError(f"it gave {len(values)} values where {count} were expected")
    return tuple(map(float, values))
