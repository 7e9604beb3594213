"""The devices as the tick sees them: there or not, and never a reason to wait or to crash."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bench_config.models import Config
from drivers import DeviceInfo, Imu, ImuSample, MotorFeedback, TruthFrame
from drivers.interfaces import Answer, BriefImu
from drivers.network import ExternalProgram
from drivers.registry import bench_of, build_driver, configured_devices
from protocols.datagrams import unit_quaternion
from service.loop.core import Command, Pipeline, connected
from service.loop.process._connection import Connection, describe_failure
from service.loop.process._early_poll import EarlyPoll
from service.loop.process._realtime import give_way
from service.loop.process._schedule import Schedule
from service.loop.telemetry import Snapshot, for_controller

# A port can stay open while the device behind it has hung or restarted; opening it anew sets it up again.
_REOPEN_AFTER_SECONDS = 1.0
_OLDEST_FRAME = 0.5  # s


class Devices:
    """One connection for each role that the config fills."""

    def __init__(self, config: Config, pipeline: Pipeline, step_aside: Callable[[], None] = give_way) -> None:
        self._pipeline, self._step_aside = pipeline, step_aside
        self._connections: dict[str, Connection[Any]] = {
            role: Connection(role, partial(build_driver, role, config)) for role in configured_devices(config)
        }
        if config.external:
            self._connections["external"] = Connection(
                "external", partial(ExternalProgram, config.external, bench_of(config))
            )
        self._infos: dict[str, DeviceInfo] = {}
        self._opened_at: dict[str, float] = {}
        self._plain_feedback = partial(_plain_feedback, config.rig.motor_count)
        self._motor_fault: str | None = None
        self._period = 1.0 / config.loop.rate_hz
        self._early: EarlyPoll | None = None
        self._timeout = _REOPEN_AFTER_SECONDS + config.limits.max_sample_age

    def start(self) -> None:
        for connection in self._connections.values():
            connection.start()

    def read(
        self, now: float, late: float = 0.0
    ) -> tuple[ImuSample | None, MotorFeedback | None, Answer | None, TruthFrame | None]:
        for role, connection in self._connections.items():
            while connection.news:
                self._take_news(role, connection.take_news())
        feedback = self._poll("actuator", now, self._plain_feedback)
        reading = self._read_imu(now)  # last, so that its reply can be the latest
        if feedback is not None and feedback.fault != self._motor_fault:
            self._motor_fault = feedback.fault
            self._pipeline.apply(Command("motor_fault", feedback.fault))
        return (
            reading,
            feedback,
            self._poll("external", now, Answer._make),
            # Its age counts to when the tick was due, or each late tick would look like a jerk of the body.
            self._poll("truth", now - late, _plain_frame),
        )

    def poll_early(self, schedule: Schedule) -> None:
        """Between two ticks, so that the IMU's reply lands just before the next."""
        if early := self._early:
            for lead in early.leads:
                now = schedule.wait_until_before(lead)
                early.keep(now, self._poll("imu", now, _plain_sample))

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        try:
            if (driver := self._connections["actuator"].driver) is not None:
                driver.write(now, torques)
        except Exception as error:
            self._drop("actuator", describe_failure("actuator", error))

    def send_sample(self, snapshot: Snapshot) -> None:
        if "external" in self._infos and (program := self._connections["external"].driver):
            program.send(for_controller(self._pipeline.writer.write(snapshot), self._pipeline.config))

    def reopen_if_quiet(self) -> None:
        for role in list(self._infos):
            open_for = self._pipeline.last.time - self._opened_at[role]
            if min(self._pipeline.silence(role), open_for) > self._timeout:
                self._drop(role, f"{role}: no new data for a second; opening it again.")

    def status(self) -> dict[str, Any]:
        return {
            role: {"connected": role in self._infos, "counters": connection.counters}
            | (vars(self._infos[role]) if role in self._infos else {})
            for role, connection in self._connections.items()
        }

    def close(self) -> None:
        for connection in self._connections.values():
            connection.end()
        for connection in reversed(self._connections.values()):
            connection.join(1.0)

    def _read_imu(self, now: float) -> ImuSample | None:
        driver = self._connections["imu"].driver
        brief_imu = driver if isinstance(driver, BriefImu) else None
        if brief_imu:
            brief_imu.wants_spare = bool(self._early and self._early.asks_briefly)
        reading: ImuSample | None = self._poll("imu", now, _plain_sample)
        if brief_imu:
            brief_imu.wants_spare = False
        if self._early is None:
            return reading
        if reading and self._early.leads:  # a request is leaving, and must be answered before the early poll
            self._step_aside()
        # A brief spare has no gyro reading, so a loop that uses the gyro does without that help.
        may_be_brief = brief_imu is not None and not self._pipeline.parameters.use_gyro
        return self._early.newest(now, reading, may_be_brief)

    def _poll(self, role: str, now: float, plain: Callable[[Any], Any]) -> Any:
        try:
            driver = self._connections[role].driver if role in self._infos else None
            if driver is not None and (news := driver.poll(now)) is not None:
                return plain(news)
        except Exception as error:
            self._drop(role, describe_failure(role, error))
        return None

    def _take_news(self, role: str, news: DeviceInfo | str) -> None:
        if isinstance(news, str):
            self._report_loss(role, news)
        else:
            self._infos[role], self._opened_at[role] = news, self._pipeline.last.time
            self._pipeline.apply(connected(role, news))
            driver = self._connections[role].driver
            if isinstance(driver, Imu) and driver.sends_requests and news.round_trip:
                self._early = EarlyPoll(self._period, news.round_trip)

    def _drop(self, role: str, reason: str) -> None:
        self._connections[role].drop()
        self._report_loss(role, reason)

    def _report_loss(self, role: str, reason: str) -> None:
        self._infos.pop(role, None)
        if role == "actuator":
            self._motor_fault = None
        elif role == "imu":
            self._early = None
        self._pipeline.apply(Command("lost", {"role": role, "reason": reason}))


# A plug-in may hand over lists or numpy arrays; the wrong length is its failure, not the loop's.
def _plain_sample(reading: ImuSample) -> ImuSample:
    accel, mag, gyro, age = reading
    return ImuSample(_floats(accel, 3), _floats(mag, 3), _floats(gyro, 3), float(age))


def _plain_feedback(count: int, feedback: MotorFeedback) -> MotorFeedback:
    torques, speeds, positions, fault = feedback
    return MotorFeedback(_floats(torques, count), _floats(speeds, count), _floats(positions, count), fault)


def _plain_frame(frame: TruthFrame) -> TruthFrame | None:
    q, age = unit_quaternion(_floats(frame[0], 4)), float(frame[1])
    return TruthFrame(q, age) if q and abs(age) < _OLDEST_FRAME else None


def _floats(values: Sequence[float] | None, count: int) -> Any:
    if values is None:
        return None
    if len(values) != count:
        raise ValueError(f"it gave {len(values)} values where {count} were expected")
    return tuple(map(float, values))
