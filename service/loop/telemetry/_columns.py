"""The one definition of a sample: it gives the JSON, the recording's schema, the CSV and the docs."""

from functools import cache
from typing import Any, NamedTuple

from bench_config.models import Config
from service.control.plugins import ESTIMATOR

Sample = dict[str, Any]


class Column(NamedTuple):
    key: str
    unit: str
    meaning: str
    json_type: str = "number"

    @property
    def description(self) -> str:
        return f"{self.meaning} [{self.unit}]" if self.unit else self.meaning


class Group(NamedTuple):
    """Columns that differ only in the `{}` of their key."""

    pattern: str
    parts: tuple[str, ...]
    unit: str
    meaning: str
    json_type: str = "number"
    table: str | None = None  # of the config, without which samples do not have these keys


_ONE, _XYZ, _WXYZ, _EULER = ("",), ("x", "y", "z"), ("w", "x", "y", "z"), ("roll", "pitch", "yaw")


def groups(motor_count: int) -> list[Group]:
    motors = tuple(map(str, range(motor_count)))
    return [
        Group("timestamp", _ONE, "s", "Unix time: the wall clock at start, plus `time`"),
        Group("time", _ONE, "s", "When this tick was due, counted from the first"),
        Group("tick", _ONE, "", "Number of this tick; missed ticks leave gaps", "integer"),
        Group("state", _ONE, "", "`starting`, `disarmed`, `armed` or `fault`", "string"),
        Group("state_code", _ONE, "", "The state as 0 to 3, in that order", "integer"),
        Group(
            "mode",
            _ONE,
            "",
            "While armed: `track`, `pulse`, `spin_down`, `ride_through` or `brake`",
            "string",
        ),
        Group("q_{}", _WXYZ, "", "Estimated attitude, body to world"),
        Group("{}_deg", _EULER, "°", "The same as Euler angles"),
        Group("rate_{}", _XYZ, "rad/s", "Estimated body rate"),
        Group("disturbance_{}", _XYZ, "N·m", "Estimated outside torque, in body axes"),
        Group("desired_q_{}", _WXYZ, "", "Reference attitude, while armed"),
        Group("desired_{}_deg", _EULER, "°", "The same as Euler angles"),
        Group("desired_rate_{}", _XYZ, "rad/s", "Reference rate, while armed"),
        Group("torque_{}", _XYZ, "N·m", "Body torque commanded, after limiting"),
        Group("applied_torque_{}", _XYZ, "N·m", "Body torque that the observer was told was applied"),
        Group("saturated", _ONE, "", "1 while a limit cuts the torque", "integer"),
        Group("tracking_error_deg", _ONE, "°", "Angle from the estimate to the reference"),
        Group("tracking_funnel_deg", _ONE, "°", "Envelope promised for that error, never widened"),
        Group("tracking_breaches", _ONE, "", "Times the error has left it", "integer"),
        Group("observer_error_deg", _ONE, "°", "Angle from the estimate to the measured attitude"),
        Group("observer_funnel_deg", _ONE, "°", "Envelope promised for that error, never widened"),
        Group("observer_breaches", _ONE, "", "Times the error has left it", "integer"),
        Group("gyro_in_use", _ONE, "", "1 while the estimate relies on the gyro", "integer"),
        Group("motor_{}_torque", motors, "N·m", "Torque sent to each motor"),
        Group("wheel_{}_rpm", motors, "rpm", "Last known wheel speed; wheels only"),
        Group("joint_{}_deg", motors, "°", "Last known joint angle; gimbals only"),
        Group("accel_{}", _XYZ, "m/s²", "Raw reading in sensor axes, on ticks that got one"),
        Group("mag_{}_ut", _XYZ, "µT", "Likewise; a reading can lack it"),
        Group("gyro_{}", _XYZ, "rad/s", "Likewise; a reading can lack it"),
        Group("imu_age", _ONE, "s", "Age of that reading"),
        Group(
            "motor_{}_applied", motors, "N·m", "Torque that the motor reported, on ticks that got a report"
        ),
        Group("motor_{}_speed", motors, "rad/s", "Speed, likewise"),
        Group("motor_{}_position", motors, "rad", "Angle, likewise"),
        Group("motors_heard", _ONE, "", "1 on ticks that got a report", "integer"),
        Group("late_us", _ONE, "µs", "How late this tick woke; live runs only"),
        Group("busy_us", _ONE, "µs", "From waking to the torque being written; live runs only"),
        Group("missed", _ONE, "", "Ticks skipped so far", "integer"),
        *_with(
            "truth",
            Group("true_q_{}", _WXYZ, "", "the body's attitude by that instrument; null in a gap"),
            Group("true_{}_deg", _EULER, "°", "the same as Euler angles"),
            Group("true_rate_{}", _XYZ, "rad/s", "the body's rate, from its frames"),
            Group("true_error_deg", _ONE, "°", "the angle from that attitude to the reference"),
            Group("frame_q_{}", _WXYZ, "", "the frame as it came, on ticks that got one"),
            Group("frame_age", _ONE, "s", "the age of that frame"),
        ),
        *_with(
            "external",
            Group("desired_acceleration_{}", _XYZ, "rad/s²", "the reference's acceleration, while armed"),
            Group("wheel_momentum_{}", _XYZ, "N·m·s", "the wheels' momentum, in body axes"),
            Group(
                "answer_tick", _ONE, "", "the tick that was answered, on ticks that got an answer", "integer"
            ),
            Group("answer_torque_{}", _XYZ, "N·m", "the torque in that answer"),
        ),
    ]


def _with(table: str, *members: Group) -> list[Group]:
    return [group._replace(meaning=f"With `[{table}]`: {group.meaning}", table=table) for group in members]


@cache
def keys(pattern: str, motor_count: int = 0) -> tuple[str, ...]:
    """The keys of one group."""
    (group,) = (group for group in groups(motor_count) if group.pattern == pattern)
    return tuple(pattern.format(part) for part in group.parts)


def columns(config: Config) -> list[Column]:
    """Every key that this rig's samples can hold. A value that is not known is null."""
    unused = {"wheels": ("joint_",), "gimbal": ("wheel_",), "direct": ("joint_", "wheel_")}[config.rig.kind]
    return [
        Column(group.pattern.format(part), group.unit, group.meaning, group.json_type)
        for group in groups(config.rig.motor_count)
        if not group.pattern.startswith(unused) and (group.table is None or getattr(config, group.table))
        for part in group.parts
    ] + [Column(key, "", meaning) for key, meaning in ESTIMATOR.chosen(config.control).signals.items()]


def json_schema(config: Config) -> dict[str, Any]:
    properties = {
        column.key: {"type": [column.json_type, "null"], "description": column.description}
        for column in columns(config)
    }
    return {"title": "Sample", "type": "object", "properties": properties}
