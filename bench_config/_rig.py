"""How the motors act on the body."""

from typing import Annotated, Literal

from pydantic import Field

from bench_config._table import Positive, Table, Triple


class Wheels(Table):
    kind: Literal["wheels"]
    axes: Annotated[tuple[Triple, ...], Field(min_length=3, max_length=8)]
    """Spin axis of each wheel in the body."""
    max_torque: Positive
    """Limit for each motor, N·m."""
    wheel_inertia: Positive
    """Spin inertia of one wheel, kg m²."""
    max_wheel_rpm: Positive
    """Wheel speed that latches a fault."""

    @property
    def motor_count(self) -> int:
        return len(self.axes)


class Gimbal(Table):
    kind: Literal["gimbal"]
    order: str = "zyx"
    """Joint axes from the base to the body; two or three letters."""
    max_torque: Positive
    """Limit for each motor, N·m."""

    @property
    def motor_count(self) -> int:
        return len(self.order)


class Direct(Table):
    kind: Literal["direct"]
    max_torque: Positive
    """Limit about each body axis, N·m."""

    @property
    def motor_count(self) -> int:
        return 3


Rig = Annotated[Wheels | Gimbal | Direct, Field(discriminator="kind")]
