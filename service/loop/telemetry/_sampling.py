"""A tick as a flat sample, and a recorded sample back into that tick's inputs."""

from collections.abc import Mapping
from math import degrees, tau
from typing import Any

from bench_config.models import Config
from drivers import ImuSample, MotorFeedback, TruthFrame
from drivers.interfaces import Answer
from service.control.signals import Estimate, Setpoint
from service.loop.telemetry._columns import Sample, columns, keys
from service.maths import Quaternion, Vector, angle_between, to_euler_deg

_RPM = 60 / tau
_ACCEL, _MAG, _GYRO = keys("accel_{}"), keys("mag_{}_ut"), keys("gyro_{}")
_ESTIMATE = keys("q_{}") + keys("{}_deg") + keys("rate_{}") + keys("disturbance_{}")
_SETPOINT = keys("desired_q_{}") + keys("desired_{}_deg") + keys("desired_rate_{}")
_TORQUES = keys("torque_{}") + keys("applied_torque_{}")
_REPORTS = ("motor_{}_applied", "motor_{}_speed", "motor_{}_position")
_ACCELERATION, _MOMENTUM = keys("desired_acceleration_{}"), keys("wheel_momentum_{}")
_ANSWER, _FRAME = keys("answer_torque_{}"), keys("frame_q_{}")
_TRUTH = keys("true_q_{}") + keys("true_{}_deg") + keys("true_rate_{}")
_NO_TRUTH = dict.fromkeys((*_TRUTH, "true_error_deg", *_FRAME, "frame_age"))

Values = tuple[float, ...]


class SampleWriter:
    """Fills in the columns that come in groups."""

    def __init__(self, config: Config) -> None:
        count = config.rig.motor_count
        self._kind = config.rig.kind
        self._commands = keys("motor_{}_torque", count)
        self._wheels, self._joints = keys("wheel_{}_rpm", count), keys("joint_{}_deg", count)
        self._reports = [keys(pattern, count) for pattern in _REPORTS]
        self.blank: Sample = dict.fromkeys(column.key for column in columns(config))

    def put_body(
        self, sample: Sample, estimate: Estimate | None, setpoint: Setpoint | None, torques: Values
    ) -> None:
        if estimate is not None:
            _put(
                sample,
                _ESTIMATE,
                estimate.q + to_euler_deg(estimate.q) + estimate.rate + estimate.disturbance,
            )
        if setpoint is not None:
            _put(sample, _SETPOINT, setpoint.q + to_euler_deg(setpoint.q) + setpoint.rate)
        if setpoint is not None and estimate is not None:
            sample["tracking_error_deg"] = degrees(angle_between(setpoint.q, estimate.q))
        _put(sample, _TORQUES, torques)

    def put_motors(
        self, sample: Sample, commands: Values | None, speeds: Values | None, joint_angles: Values | None
    ) -> None:
        _put(sample, self._commands, commands or (0.0,) * len(self._commands))
        if self._kind == "wheels" and speeds:
            _put(sample, self._wheels, [speed * _RPM for speed in speeds])
        elif self._kind == "gimbal" and joint_angles:
            _put(sample, self._joints, [degrees(angle) for angle in joint_angles])

    def put_inputs(self, sample: Sample, imu: ImuSample | None, feedback: MotorFeedback | None) -> None:
        if imu is not None:
            _put(sample, _ACCEL, imu.accel)
            _put(sample, _MAG, imu.mag)
            _put(sample, _GYRO, imu.gyro)
            sample["imu_age"] = imu.age
        sample["motors_heard"] = int(feedback is not None)
        if feedback is not None:
            for names, values in zip(self._reports, feedback[:3], strict=True):
                _put(sample, names, values)

    def put_truth(
        self,
        sample: Sample,
        truth: tuple[Quaternion, Vector] | None,
        setpoint: Setpoint | None,
        frame: TruthFrame | None,
    ) -> None:
        if truth is not None:
            q, rate = truth
            _put(sample, _TRUTH, q + to_euler_deg(q) + rate)
            sample["true_error_deg"] = setpoint and degrees(angle_between(setpoint.q, q))
        if frame is not None:
            _put(sample, _FRAME, frame.q)
            sample["frame_age"] = frame.age

    def put_external(
        self, sample: Sample, estimate: Estimate | None, setpoint: Setpoint | None, answer: Answer | None
    ) -> None:
        _put(sample, _ACCELERATION, setpoint and setpoint.acceleration)
        _put(sample, _MOMENTUM, estimate and estimate.wheel_momentum)
        if answer is not None:
            sample["answer_tick"] = answer.tick
            _put(sample, _ANSWER, answer.torque)


def for_controller(sample: Sample, config: Config) -> Sample:
    """What a controller in another program may know. A truth that it could use would be no judge of it."""
    return sample | _NO_TRUTH if config.truth and not config.truth.replaces_compass else sample


def recorded_inputs(sample: Sample, motor_count: int) -> tuple[ImuSample | None, MotorFeedback | None]:
    imu = feedback = None
    if sample.get("imu_age") is not None:
        accel, mag, gyro = (values_of(sample, names) for names in (_ACCEL, _MAG, _GYRO))
        imu = ImuSample(accel, mag, gyro, sample["imu_age"])
    if sample.get("motors_heard"):
        feedback = MotorFeedback(*(values_of(sample, keys(pattern, motor_count)) for pattern in _REPORTS))
    return imu, feedback


def recorded_outside(sample: Sample) -> tuple[Answer | None, TruthFrame | None]:
    """The rest of that tick's inputs, which came from other programs."""
    torque, q = values_of(sample, _ANSWER), values_of(sample, _FRAME)
    return torque and Answer(sample["answer_tick"], torque), q and TruthFrame(q, sample["frame_age"])


def _put(sample: Sample, names: tuple[str, ...], values: Values | list[float] | None) -> None:
    if values is not None:
        sample.update(zip(names, values, strict=False))


def values_of(sample: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    """One group of columns as a tuple, or None if it is not known."""
    return None if sample.get(names[0]) is None else tuple([sample[name] for name in names])


def largest_of(sample: Sample, names: tuple[str, ...]) -> float | None:
    """In size, of those that are known."""
    return max([abs(value) for name in names if (value := sample.get(name)) is not None], default=None)
