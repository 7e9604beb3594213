"""Between the actuator's numbering and signs, and those of the rig's wheels, joints or axes."""

from collections.abc import Sequence

PerMotor = tuple[float, ...]


class Wiring:
    def __init__(self, count: int, order: Sequence[int] | None, reversed_motors: Sequence[int]) -> None:
        order = order or range(count)
        self._straight = not reversed_motors and list(order) == list(range(count))
        self._driven = [(order[motor], -1.0 if motor in reversed_motors else 1.0) for motor in range(count)]
        self._drivers = [(order.index(part), self._driven[order.index(part)][1]) for part in range(count)]

    def to_rig(self, values: PerMotor) -> PerMotor:
        return values if self._straight else tuple([sign * values[motor] for motor, sign in self._drivers])

    def to_motors(self, values: PerMotor) -> PerMotor:
        return values if self._straight else tuple([sign * values[part] for part, sign in self._driven])
