"""Finds the simplest mounting and wiring that explain how the body answered each motor.

Some faults look alike from inside: an IMU turned 180° about z gives what two reversed motors give. Either
cure makes the loop stable, and they differ in which way the body's x axis points, so both are told.
"""

from collections.abc import Iterator
from itertools import permutations, product
from math import cos, radians
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from bench_config.models import Config
from service.control.allocation import Joints, Wiring
from service.lab.check._findings import Finding
from service.lab.mounting import euler_deg, rotation, square_mountings
from service.lab.series import Array, unit
from service.maths import UP, subtract, unrotate

_TOLERANCE_DEG = 25.0
_UPRIGHT = cos(radians(45.0))


class Evidence(NamedTuple):
    turns: Array  # a row for each motor: the direction that the body took, in sensor axes
    up: Array  # in sensor axes
    joint_turns: Array | None  # a row for each motor: how far each encoder went
    positions: Array | None  # the encoders at rest
    nesting: tuple[int, int] | None  # a motor, and another that it is known to carry
    sees_heading: bool  # if not, a turn's part along `up` is only its size by the encoder


class Layout(NamedTuple):
    order: tuple[int, ...]
    signs: tuple[int, ...]


class Explanation(NamedTuple):
    mounting: Rotation
    layout: Layout
    misfit_deg: float


def judge_wiring(evidence: Evidence, config: Config) -> Finding:
    search = _Search(evidence, config, centred=False)
    found = search.explanations()
    if not found and config.rig.kind == "gimbal":
        search = _Search(evidence, config, centred=True)
        found = search.explanations()
    if not found:
        seen = "; ".join(
            f"{motor}: {(turn.round(2) + 0).tolist()}" for motor, turn in enumerate(evidence.turns)
        )
        cure = "Centre the joints, and check rig.order" if config.rig.kind == "gimbal" else "Check the axes"
        message = f"No wiring explains the motion. In sensor axes the motors turned the body about {seen}. "
        return Finding("wiring", "failed", f"{message}{cure}, body.inertia, and that the rig is upright.")
    best = min(found, key=search.cost)
    words, fix = search.describe(best)
    if not fix:
        words = f"the motors and the IMU agree with the config to {best.misfit_deg:.0f}°"
        return Finding("wiring", "ok", words)
    others = [each for each in found if search.describe(each)[1] != fix] if search.is_remounted(best) else []
    rivals = [each for each in others if not search.is_remounted(each)]
    if rivals := rivals or [each for each in others if search.cost(each)[0] == search.cost(best)[0]]:
        other = search.describe(min(rivals, key=search.cost))[1]
        lines = " and ".join(f"{key} = {value}" for key, value in other.items())
        words += f" Setting {lines} instead fits as well: choose by which way the body's x axis should point."
    return Finding("wiring", "failed", words, fix)


class _Search:
    def __init__(self, evidence: Evidence, config: Config, centred: bool) -> None:
        """`centred` takes a gimbal's joints to be at zero, whatever their encoders say."""
        self._evidence, self._config, self._centred = evidence, config, centred
        rig = config.rig
        self._count = count = rig.motor_count
        self._mounting = rotation(config.imu.mounting_deg)
        self._layout = Layout(rig.motor_order or tuple(range(count)), rig.motor_signs or (1,) * count)

    def explanations(self) -> list[Explanation]:
        mountings = [self._mounting, *square_mountings()]
        layouts = {self._layout, *self._layouts(mountings)}
        if nesting := self._evidence.nesting:
            layouts = {each for each in layouts if each.order[nesting[0]] < each.order[nesting[1]]}
        expected = {layout: self._expected(layout) for layout in sorted(layouts)}
        square = [
            self._explain(each, layout, *pair) for layout, pair in expected.items() for each in mountings
        ]
        if (found := [each for each in square if each]) or not self._evidence.sees_heading:
            return found
        askew = (
            self._explain(_best_rotation(turns, self._evidence.turns), layout, turns, vertical)
            for layout, (turns, vertical) in expected.items()
        )
        return [each for each in askew if each]

    def is_remounted(self, explanation: Explanation) -> bool:
        return bool((explanation.mounting * self._mounting.inv()).magnitude() > 1e-3)

    def cost(self, explanation: Explanation) -> tuple[float, float, float]:
        """Slips that it takes. Reversing every motor is one: a sign convention."""
        moved, flipped = self._differences(explanation.layout)
        slips = self.is_remounted(explanation) + max(len(moved) - 1, 0)
        slips += 1 if len(flipped) == self._count else len(flipped)
        turn = float((explanation.mounting * self._mounting.inv()).magnitude())
        return slips, round(turn, 2), explanation.misfit_deg

    def describe(self, explanation: Explanation) -> tuple[str, dict[str, object]]:
        layout, rig = explanation.layout, self._config.rig
        moved, flipped = self._differences(layout)
        part = {"wheels": "wheel", "gimbal": "joint", "direct": "axis"}[rig.kind]
        words = [f"Motor {motor} drives {part} {layout.order[motor]}." for motor in moved]
        words += [f"Motor {motor} is reversed." for motor in flipped]
        fix: dict[str, object] = {}
        if self.is_remounted(explanation):
            words.append("The IMU is not mounted as imu.mounting_deg says.")
            fix["imu.mounting_deg"] = euler_deg(explanation.mounting)
        if moved:
            fix["rig.motor_order"] = list(layout.order)
        if flipped:
            fix["rig.motor_signs"] = list(layout.signs)
        if self._centred and self._evidence.positions is not None:
            words.append("The encoders do not read zero with the joints centred, as they seem to be now.")
            zeros = Wiring(self._count, *layout).to_rig(tuple(self._evidence.positions))
            fix["rig.joint_zero_deg"] = (np.degrees(zeros).round(1) + 0).tolist()
        return " ".join(words), fix

    def _differences(self, layout: Layout) -> tuple[list[int], list[int]]:
        moved, flipped = (np.flatnonzero(row).tolist() for row in np.not_equal(layout, self._layout))
        return moved, flipped

    def _layouts(self, mountings: list[Rotation]) -> Iterator[Layout]:
        motors = range(self._count)
        if self._count <= 3:
            yield from map(Layout._make, product(permutations(motors), product((1, -1), repeat=self._count)))
            return
        # Too many to try, so each mounting gets its best match, with ties going to the config.
        parts, _ = self._expected(Layout(tuple(motors), (1,) * self._count))
        for mounting in mountings:
            match = mounting.apply(self._evidence.turns) @ parts.T
            bonus = 0.02 * np.eye(self._count)[list(self._layout.order)]
            order = tuple(map(int, linear_sum_assignment(abs(match) + bonus, maximize=True)[1]))
            yield Layout(order, tuple(1 if match[motor, order[motor]] > 0 else -1 for motor in motors))

    def _expected(self, layout: Layout) -> tuple[Array, Array]:
        """In body axes: the way that each motor would turn the body, and the rig's vertical."""
        rig, wiring, evidence = self._config.rig, Wiring(self._count, *layout), self._evidence
        if rig.kind == "gimbal" and evidence.joint_turns is not None and evidence.positions is not None:
            joints = Joints(rig)
            angles = joints.spread(wiring.to_rig(tuple(evidence.positions)))
            angles = subtract(angles, angles if self._centred else joints.spread(joints.zeros))
            turns = np.array([joints.spread(wiring.to_rig(tuple(row))) for row in evidence.joint_turns])
            vertical = unrotate(joints.attitude(angles), UP)
            return unit(turns @ joints.jacobian(angles)), np.array(vertical)
        axes = -np.array(rig.unit_axes) if rig.kind == "wheels" else np.eye(3)
        torques = np.array([wiring.to_rig(tuple(row)) for row in np.eye(self._count)]) @ axes
        return unit(np.linalg.solve(self._config.inertia, torques.T).T), np.array(UP)

    def _explain(
        self, mounting: Rotation, layout: Layout, turns: Array, vertical: Array
    ) -> Explanation | None:
        matrix = mounting.as_matrix()
        seen, up = self._evidence.turns @ matrix.T, matrix @ self._evidence.up
        if not self._evidence.sees_heading:
            # Only the tilts can disagree, so each turn is given the heading that it should have.
            tilts, heading = seen / abs(seen @ up)[:, None], np.outer(turns @ up, up)
            tilts -= np.outer(tilts @ up, up)
            sizes = [np.linalg.norm(each, axis=1).max() for each in (turns - heading, tilts)]
            seen = unit(heading + tilts * sizes[0] / sizes[1])
        misfit = np.degrees(np.arccos(np.clip((seen * turns).sum(axis=1).min(), -1, 1)))
        # A rig that may take any attitude need not be upright now.
        upright = self._config.limits.max_tilt_deg >= 90 or up @ vertical > _UPRIGHT
        return Explanation(mounting, layout, float(misfit)) if upright and misfit <= _TOLERANCE_DEG else None


def _best_rotation(wanted: Array, seen: Array) -> Rotation:
    left, _, right = np.linalg.svd(wanted.T @ seen)
    return Rotation.from_matrix(left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right)
