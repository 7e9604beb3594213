"""How the motors act on the body."""

from itertools import combinations
from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bench_config.models._body import determinant
from bench_config.models._table import NonNegative, Number, Positive, Table, Triple, Whole

# Volume spanned by three unit axes; below this, some direction gets under a twentieth of the torque.
_LEAST_SPAN = 0.05
_MOST_BIAS_SHARE = 0.5
_BODY_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}
_PER_MOTOR = ("torque_gain", "friction", "viscous_friction", "cogging", "cable_stiffness", "joint_inertia")


class Motors(Table):
    """What every kind of rig has."""

    motor_order: tuple[Whole, ...] | None = None
    """The wheel, joint or axis that each of the actuator's motors drives, from 0. Left out, in order."""
    motor_signs: tuple[Literal[1, -1], ...] | None = None
    """−1 for each of the actuator's motors that turns the opposite way to its wheel, joint or axis."""
    torque_gain: tuple[Annotated[Number, Field(ge=0.2, le=5)], ...] | None = None
    """For each wheel, joint or axis, the true torque as a multiple of the torque sent."""

    @property
    def motor_count(self) -> int:
        return 3

    @property
    def free_axis(self) -> Triple | None:
        """The one body axis that a rig with one motor turns about. Its bearings hold the other two."""
        return None

    @property
    def floats(self) -> bool:
        """Whether the body hangs free about every axis."""
        return not (self.free_axis or isinstance(self, Gimbal))

    @model_validator(mode="after")
    def _names_its_own_motors(self) -> Self:
        if problem := wiring_problem(self.motor_count, self.motor_order, self.motor_signs):
            raise ValueError(problem)
        if problem := count_problem(self, _PER_MOTOR, self.motor_count):
            raise ValueError(problem)
        return self


class Rotors(Motors):
    """Motors that turn on bearings."""

    friction: tuple[NonNegative, ...] | None = None
    """Dry friction of each wheel or joint as it slides, N·m. It is fed forward."""
    viscous_friction: tuple[NonNegative, ...] | None = None
    """Likewise, N·m per rad/s."""


class Wheels(Rotors):
    kind: Literal["wheels"]
    """Reaction wheels."""
    axes: Annotated[tuple[Triple, ...], Field(min_length=1, max_length=8)]
    """Spin axis of each wheel in the body, of any length. One wheel, along z, makes a turntable."""
    max_torque: Positive
    """Limit for each motor, N·m."""
    wheel_inertia: Positive
    """Spin inertia of one wheel, kg m²."""
    max_wheel_rpm: Positive
    """Wheel speed that latches a fault."""
    bias_rpm: NonNegative = 0.0
    """With four wheels or more, the speed at which they idle against each other, clear of stiction."""

    @field_validator("axes")
    @classmethod
    def _reach_every_direction(cls, axes: tuple[Triple, ...]) -> tuple[Triple, ...]:
        if min(hypot(*axis) for axis in axes) < 1e-9:
            raise ValueError("an axis has no length; give the direction that each wheel spins about")
        if len(axes) == 1 and any(axes[0][:2]):
            raise ValueError(
                "one wheel makes a turntable, which turns about the body's z axis; write [[0, 0, 1]]"
            )
        span = max((abs(determinant(three)) for three in combinations(_unit(axes), 3)), default=0)
        if len(axes) > 1 and span < _LEAST_SPAN:
            raise ValueError("the axes lie in one plane, so nothing can turn the body about its normal")
        return axes

    @model_validator(mode="after")
    def _bias_is_possible(self) -> Self:
        if self.bias_rpm and self.motor_count <= 3:
            raise ValueError("bias_rpm needs a fourth wheel to run against; remove it")
        if self.bias_rpm > _MOST_BIAS_SHARE * self.max_wheel_rpm:
            raise ValueError("bias_rpm leaves too little room for control; keep it to half of max_wheel_rpm")
        return self

    @property
    def motor_count(self) -> int:
        return len(self.axes)

    @property
    def free_axis(self) -> Triple | None:
        return _BODY_AXES["z"] if len(self.axes) == 1 else None

    @property
    def unit_axes(self) -> tuple[Triple, ...]:
        return _unit(self.axes)


class Gimbal(Rotors):
    kind: Literal["gimbal"]
    """Motorised joints between a fixed base and the body."""
    order: str = "zyx"
    """Joint axes from the base to the body; one to three letters."""
    max_torque: Positive
    """Limit for each motor, N·m."""
    joint_limits_deg: tuple[tuple[Number, Number] | tuple[()], ...] | None = None
    """[least, most] of each joint; passing one latches a fault. Write [] for a joint that turns freely."""
    joint_zero_deg: tuple[Number, ...] | None = None
    """What each encoder reads when the body's axes line up with the base's. Zeros when left out."""
    joint_inertia: tuple[NonNegative, ...] | None = None
    """What each joint's rotor and frames add to the body's inertia about that joint, kg m²."""
    cable_stiffness: tuple[NonNegative, ...] | None = None
    """Pull of each joint's cables back to its zero, N·m per radian. It is fed forward."""
    cogging: tuple[tuple[Number, Number], ...] | None = None
    """For each joint, [a, b] in N·m: its motor adds a·cos Nφ + b·sin Nφ, at the encoder's angle φ."""
    cogging_periods: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """N, the periods of cogging in one turn: the least common multiple of the motor's slots and poles."""

    @field_validator("order")
    @classmethod
    def _names_distinct_axes(cls, order: str) -> str:
        if not order or len(set(order)) != len(order) or not set(order) <= set("xyz"):
            raise ValueError("give one to three different letters of x, y and z, such as 'zyx', 'zy' or 'y'")
        return order

    @model_validator(mode="after")
    def _has_one_entry_per_joint(self) -> Self:
        for key in ("joint_limits_deg", "joint_zero_deg"):
            if (values := getattr(self, key)) is not None and len(values) != self.motor_count:
                raise ValueError(
                    f"{key} has {len(values)} entries; give one for each joint of {self.order!r}"
                )
        if any(limits and limits[0] >= limits[1] for limits in self.joint_limits_deg or ()):
            raise ValueError("write each entry of joint_limits_deg as [least, most]")
        if self.cogging is not None and self.cogging_periods is None:
            raise ValueError("cogging needs cogging_periods; add it, or run `attbench commission`")
        return self

    @property
    def motor_count(self) -> int:
        return len(self.order)

    @property
    def free_axis(self) -> Triple | None:
        return _BODY_AXES.get(self.order)


class Direct(Motors):
    kind: Literal["direct"]
    """Three motors that each give torque about one body axis."""
    max_torque: Positive
    """Limit about each body axis, N·m."""


Rig = Annotated[Wheels | Gimbal | Direct, Field(discriminator="kind")]


def wiring_problem(count: int, order: tuple[int, ...] | None, signs: tuple[int, ...] | None) -> str | None:
    if order is not None and sorted(order) != list(range(count)):
        return f"motor_order must name each of 0 to {count - 1} once"
    if signs is not None and len(signs) != count:
        return f"motor_signs must give 1 or -1 for each of the {count} motors"
    return None


def count_problem(table: Table, keys: tuple[str, ...], count: int) -> str | None:
    """Of those `keys` that the table has, the first that lacks one entry for each motor."""
    for key in keys:
        if (values := getattr(table, key, None)) is not None and len(values) != count:
            return f"{key} has {len(values)} entries; give one for each of the {count} motors"
    return None


def _unit(axes: tuple[Triple, ...]) -> tuple[Triple, ...]:
    return tuple((x / hypot(x, y, z), y / hypot(x, y, z), z / hypot(x, y, z)) for x, y, z in axes)
