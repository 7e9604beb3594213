"""MuJoCo gives the mechanics, the friction and the sensors' motion. The electronics are added here.

Only the constants come from our twin, and none of its equations, so that each is a check on the other.
"""

from collections.abc import Sequence
from math import ceil, cos, hypot, radians, sin, tau
from random import Random

import mujoco
import numpy as np

from bench_config import BenchError, InputError
from bench_config.models import Config
from drivers import MotorFeedback
from service.maths import Quaternion, Vector
from service.twin.model import NO_LOAD_SPEED, SPEED_FILTER_SECONDS, STRIBECK_SPEED, Plant
from service.twin.mujoco._imu import Imu
from service.twin.mujoco._scene import BASE_INERTIA, STEP, scene
from service.twin.physics import Physics, Readings, UsbLine, UsbReadings


class MujocoRig(Physics):
    """A table, a gimbal or a body under direct torque, with whatever flaws `[twin]` gives it."""

    def __init__(self, config: Config, seed: int) -> None:
        start, rig = Plant(config), config.rig
        self._truth = truth = start.truth
        try:
            self.model = mujoco.MjModel.from_xml_string(scene(config, truth))
        except ValueError as error:
            raise InputError(
                f"MuJoCo refuses this rig: {str(error).splitlines()[0]}. Check the inertias."
            ) from None
        self.data = data = mujoco.MjData(self.model)
        self._kind, count, self._full = rig.kind, rig.motor_count, rig.max_torque
        self._top_speed = rig.max_wheel_rpm * tau / 60 if rig.kind == "wheels" else np.inf
        self._zeros = [radians(angle) for angle in getattr(rig, "joint_zero_deg", None) or [0.0] * count]
        self._sway = hypot(*truth.base_sway), tau * config.twin.base_sway_hz
        # Views into MuJoCo's arrays, kept because each lookup costs as much as a tenth of a step.
        self._angles, self._speeds = data.qpos[-count:], data.qvel[-count:]
        self._forces = data.qfrc_applied[-count:]
        self._frictions, self._sensed = self.model.dof_frictionloss[-count:], data.sensordata
        self._pose = data.site("imu").xpos, data.site("imu").xmat.reshape(3, 3)
        self._body = data.body("body")
        self._motors = list(zip(truth.torque_error, truth.cogging, truth.friction, strict=True))

        self._imu, random = Imu(config, truth, seed), Random(f"{seed} usb_delay")
        self.rates = self._imu.rates
        least, most = (delay + config.twin.delay for delay in truth.usb_delay)
        self._to_motors = UsbLine[tuple[float, ...]]((least, most), random)
        self._readings = UsbReadings(truth, random)
        self._time, self._off = 0.0, (0.0,) * count
        self._commands = self._believed = self._currents = self._off

        _, angles, speeds = start.shafts
        if rig.kind != "direct":
            self._angles[:], self._speeds[:] = np.subtract(angles, self._zeros), speeds
        if rig.kind == "wheels" and rig.free_axis:
            data.qvel[0] = start.rate[2]
        elif rig.kind != "gimbal":
            data.qpos[:4], data.qvel[:3] = start.q, start.rate
            if self.model.ntendon and 2.0 * hypot(start.q[0], start.q[3]) < self.model.tendon_range[0, 0]:
                self.model.tendon_limited[0] = False  # a body that starts beyond the stop has none
        self._counted, self._counted_speeds = self._in_counts(list(angles)), list(speeds)
        self._move_base()
        mujoco.mj_forward(self.model, data)

    def step(self, dt: float, torques: Sequence[float] | None) -> Readings:
        model, data, truth, full = self.model, self.data, self._truth, self._full
        commands = (
            self._off if torques is None else tuple([max(-full, min(full, value)) for value in torques])
        )
        self._to_motors.send(self._time, truth.wiring.to_rig(commands))
        steps = ceil(dt / STEP - 1e-6)
        model.opt.timestep = step = dt / steps
        for _ in range(steps):
            self._commands = self._to_motors.newest(self._time + 0.5 * step) or self._commands
            self._drive(step)
            mujoco.mj_step(model, data)
            self._time += step
            self._move_base()
        # A step leaves the sensors as they were at its start.
        mujoco.mj_forward(model, data)
        sensed, time = self._sensed.tolist(), self._time
        if not hypot(*sensed[13:]) < 1.0 / STEP:
            raise BenchError(
                "the body turns too fast to follow. Check the units of the inertia and the torques."
            )
        angles = list(map(float.__add__, self._angles.tolist(), self._zeros))
        if self._kind == "direct":
            angles = self._zeros
        seen = angles
        if lag := truth.calibration.mag_delay:
            seen = [angle - lag * speed for angle, speed in zip(angles, self._speeds.tolist(), strict=True)]
        sample = self._imu.read(time, sensed, self._pose, self._currents, seen)
        return self._readings.carry(time, sample, self._feedback(angles, dt))

    def truth(self) -> tuple[Quaternion, Vector]:
        w, x, y, z, p, q, r = self._sensed[9:].tolist()
        return (w, x, y, z), (p, q, r)

    def _drive(self, step: float) -> None:
        """Sets the forces and the friction for the next step."""
        truth, periods, extra = self._truth, self._truth.cogging_periods, (self._truth.breakaway or 1.0) - 1.0
        believed, currents, forces, frictions = [], [], [], []
        angles, speeds = self._angles.tolist(), self._speeds.tolist()
        shafts = zip(self._commands, angles, speeds, self._zeros, self._motors, strict=True)
        for command, angle, speed, zero, (error, (cosine, sine), friction) in shafts:
            if abs(speed) > self._top_speed and command * speed > 0.0:
                room = self._full * max(
                    0.0, (NO_LOAD_SPEED - abs(speed) / self._top_speed) / (NO_LOAD_SPEED - 1.0)
                )
                command = max(-room, min(room, command))
            believed.append(command)
            currents.append(current := 0.0 if abs(command) < truth.dead_band else command)
            # Cogging's mean over the step, from its potential: a sample of it would alias on a fast wheel.
            phase, sweep = periods * (angle + zero), 0.5 * periods * speed * step or 1e-9
            cogging = (cosine * cos(phase) + sine * sin(phase)) * sin(sweep) / sweep
            forces.append((1.0 + error) * current + cogging)
            frictions.append(friction * (1.0 + extra / (1.0 + (speed / STRIBECK_SPEED) ** 2)))
        self._believed, self._currents = tuple(believed), tuple(currents)
        if self._kind == "direct":
            self._forces[:] = np.array(forces) @ truth.axes
        else:
            self._forces[:], self._frictions[:] = forces, frictions
        if self._kind == "gimbal" or any(truth.disturbance):
            self._push_body()

    def _push_body(self) -> None:
        """The steady torque, and on a gimbal the air's drag, which a table's joint has as damping."""
        truth, drag = self._truth, self._truth.drag if self._kind == "gimbal" else 0.0
        torque = truth.disturbance - drag * self._sensed[13:]
        self._body.xfrc_applied[3:] = self._body.xmat.reshape(3, 3) @ torque

    def _move_base(self) -> None:
        amplitude, frequency = self._sway
        if amplitude:
            angle = amplitude * sin(frequency * self._time)
            self.data.qpos[0] = angle
            self.data.qvel[0] = amplitude * frequency * cos(frequency * self._time)
            self.data.qfrc_applied[0] = -BASE_INERTIA * frequency**2 * angle

    def _feedback(self, angles: list[float], dt: float) -> MotorFeedback:
        to_motors = self._truth.wiring.to_motors
        if self._kind == "direct":
            return MotorFeedback(to_motors(self._believed), None)
        speeds = self._speeds.tolist()
        if self._truth.encoder_bits:
            angles, weight = self._in_counts(angles), dt / (dt + SPEED_FILTER_SECONDS)
            changes = zip(self._counted_speeds, angles, self._counted, strict=True)
            speeds = [(1.0 - weight) * old + weight * (now - before) / dt for old, now, before in changes]
            self._counted, self._counted_speeds = angles, speeds
        return MotorFeedback(to_motors(self._believed), to_motors(tuple(speeds)), to_motors(tuple(angles)))

    def _in_counts(self, angles: list[float]) -> list[float]:
        count = tau / 2**self._truth.encoder_bits
        return [count * round(angle / count) for angle in angles]
