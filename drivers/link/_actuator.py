"""Motors behind a microcontroller that speaks `link`."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf, tau

from drivers.common import Gap, commutation_warnings
from drivers.interfaces import Actuator, Bench, DeviceError, DeviceInfo, MotorFeedback
from drivers.link._greeting import greet
from drivers.link._imu import imu_traffic
from drivers.link._session import LinkEnd, LinkOptions
from protocols.link import (
    FULL_SCALE,
    WATCHDOG,
    Feature,
    Identity,
    Kind,
    Setup,
    State,
    Status,
    Torque,
    as_float32,
    status_bytes,
    to_counts,
    wrapped,
)

# A measured torque may overshoot the limit a little, and a wheel must be seen to pass its own.
_COUNTS_AT_MAX_TORQUE = 30000
_SPEED_HEADROOM = 1.5
_JOINT_SPEED_RANGE = 50.0  # rad/s
_ANGLE_STEP = tau / 16384
# A report is stale, and its key about to expire, when the command after it has waited this long.
_FRESH_SECONDS = 0.8 * WATCHDOG
_REMEMBERED = 256
_EASY_LOAD = 0.8  # of the baud rate; beyond it, samples often wait behind a report


class LinkActuator(Actuator):
    Options = LinkOptions

    def __init__(self, options: LinkOptions, bench: Bench) -> None:
        super().__init__(options, bench)
        self._link = LinkEnd(options, "actuator", self.counters)
        speed_range = _SPEED_HEADROOM * bench.max_speed if bench.max_speed else _JOINT_SPEED_RANGE
        torque_step = as_float32(bench.max_torque / _COUNTS_AT_MAX_TORQUE)
        self._steps = Setup(torque_step, as_float32(speed_range / FULL_SCALE), angle_step=0.0)
        self._is_set_up = self._has_speeds = self._has_torques = False
        self._sent_at = [-inf] * _REMEMBERED
        self._offered_key = 0
        self._offer_ends = -inf
        self._key: int | None = None  # kept for a whole run, so that nothing restarts after a trip
        self._offs = 0  # OFF frames since the last torque
        self._angles: list[int] = [0] * bench.motor_count
        self._gap = Gap(bench, self._link.name)
        self._answered: int | None = None
        self._driving = False
        self._latched: str | None = None

    def open(self) -> DeviceInfo:
        bench, link = self.bench, self._link
        traffic = bench.rate_hz * status_bytes(bench.motor_count, bench.needs_positions)
        link.join(traffic)
        identity, description, warnings = greet(link, bench.motor_count)
        self._check(identity, description)
        # Wheels can do without their angles, so those never take the room that the board's IMU may need.
        with_angles = bench.rate_hz * status_bytes(bench.motor_count, True)
        shared = imu_traffic(bench) if identity.features & Feature.IMU else 0.0
        has_room = (with_angles + shared) * link.first_byte_time <= _EASY_LOAD
        if bench.needs_positions or (identity.features & Feature.ANGLES and has_room):
            traffic, self._steps = with_angles, self._steps._replace(angle_step=as_float32(_ANGLE_STEP))
        self._has_torques = not identity.features & Feature.UNMEASURED_TORQUE
        self._is_set_up, self._has_speeds = True, bool(identity.features & Feature.SPEEDS)
        if link.request(Kind.SETUP, self._steps.pack(), Kind.STATUS) is None:
            raise link.error(f"{link.name} said hello and then fell silent. Check its supply.")
        warnings += commutation_warnings(link.port, identity.loop_hz, identity.pole_pairs, bench)
        if identity.max_torque < 0.999 * bench.max_torque:
            warnings.append(
                f"The motors' firmware allows {identity.max_torque:.3g} N·m, less than rig.max_torque. "
                "Make the two agree."
            )
        return DeviceInfo(
            identity=f"{description}, {identity.motors} motor{'s' * (identity.motors != 1)}",
            round_trip=link.round_trip,
            wire_load=link.reserve(traffic),
            has_watchdog=0 < identity.watchdog_ms <= 1000 * WATCHDOG,
            warnings=tuple(warnings),
            blockers=tuple(self._blockers(identity)),
        )

    def poll(self, now: float) -> MotorFeedback | None:
        if self._gap.opens(now):
            self._key = None
        if self._driving:
            self._latched = self._latched or self._gap.fault(now)
        feedback = self._newest_report(now)
        if self._latched:
            return (feedback or MotorFeedback(None, None))._replace(fault=self._latched)
        return feedback

    def _newest_report(self, now: float) -> MotorFeedback | None:
        frames = self._link.take(Kind.STATUS)
        if not frames:
            return None
        # The device holds a trip until it is told OFF, so the newest report says everything.
        status = Status.unpack(frames[-1].payload, self.bench.motor_count, self._steps.angle_step > 0)
        if status is None:
            self.counters["bad_frames"] += 1
            return None
        if status.state == State.NOT_SET_UP:
            raise self._link.fail_as_restarted()
        last_sound_state = State.TIMED_OUT if self._gap.is_open else State.DRIVING
        fault = None if status.state <= last_sound_state else _describe_fault(status)
        answered = frames[-1].sequence
        unanswered = self._link.sequence - answered & 0xFFFF
        waiting_since = self._sent_at[(answered + 1) % _REMEMBERED] if unanswered else now
        if unanswered >= _REMEMBERED or now - waiting_since > _FRESH_SECONDS:
            self.counters["late_reports"] += 1
            return MotorFeedback(None, None, None, fault) if fault else None
        if answered != self._answered:
            self._answered = answered
            self._gap.hear(now, self._sent_at[answered % _REMEMBERED])
        if status.state == State.IDLE and unanswered < self._offs:
            self._offered_key = status.key
            self._offer_ends = self._sent_at[answered % _REMEMBERED] + _FRESH_SECONDS
        torque_step, speed_step, _ = self._steps
        return MotorFeedback(
            tuple([counts * torque_step for counts in status.torques]) if self._has_torques else None,
            tuple([counts * speed_step for counts in status.speeds]) if self._has_speeds else None,
            self._unwrap(status.angles) if status.angles else None,
            fault,
        )

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        self._driving = torques is not None
        if torques is None:
            self._latched = None
        elif self._latched or self._gap.is_open:
            torques = None
        if torques is not None and self._key is None and now < self._offer_ends:
            self._key, self._offer_ends, self._offs = self._offered_key, -inf, 0
        if self._offs and not self._gap.allows_sending(now):
            return
        if torques is None or self._key is None:
            self._key = None
            sent = self._link.send(Kind.OFF, urgent=self._offs == 0)
            self._offs += sent
        else:
            step, most = self._steps.torque_step, _COUNTS_AT_MAX_TORQUE
            counts = [max(-most, min(most, to_counts(torque, step))) for torque in torques]
            sent = self._link.send(Kind.TORQUE, Torque(self._key, counts).pack())
        if sent:
            self._sent_at[self._link.sequence % _REMEMBERED] = now

    def close(self) -> None:
        if self._is_set_up:
            self._is_set_up = False
            with suppress(DeviceError):
                self._link.send(Kind.OFF, urgent=True)
                self._link.request(Kind.OFF, b"", Kind.STATUS, patience=WATCHDOG)
        self._link.close()

    def _check(self, identity: Identity, description: str) -> None:
        if identity.motors != self.bench.motor_count:
            raise self._link.error(
                f"{description} on {self._link.name} drives {identity.motors} motors, and "
                f"[rig] describes {self.bench.motor_count}. Check the port, the sketch and the rig's axes."
            )
        if self.bench.needs_positions and not identity.features & Feature.ANGLES:
            raise self._link.error(
                f"{self._link.name} reports no joint angles, which a gimbal needs. Add them to its sketch."
            )

    def _blockers(self, identity: Identity) -> list[str]:
        blockers = []
        if not 0 < identity.watchdog_ms <= 1000 * WATCHDOG:
            blockers.append(
                f"The motors' firmware gives its watchdog as {identity.watchdog_ms} ms. Set it to 100 ms."
            )
        if self.bench.max_speed and not self._has_speeds:
            blockers.append("The motors' firmware reports no wheel speeds. Add them to its sketch.")
        return blockers

    def _unwrap(self, angles: Sequence[int]) -> tuple[float, ...]:
        self._angles = [old + wrapped(new - old) for old, new in zip(self._angles, angles, strict=True)]
        return tuple([counts * self._steps.angle_step for counts in self._angles])


def _describe_fault(status: Status) -> str:
    if status.state == State.TIMED_OUT:
        return (
            "The motors' watchdog switched them off: no torque reached them for 100 ms. "
            "Check the cable and the computer's load."
        )
    if status.state == State.MOTOR_FAULT:
        return f"Motor {status.faulty_motor} reports a fault. Check its driver, supply and temperature."
    return f"The motors are in state {status.state}, which this attbench does not know. Upgrade it."
