"""Between the actuator's numbering and signs, and those of the rig's wheels, joints or axes."""

from collections.abc import Sequence

PerMotor = tuple[float, ...]


class Wiring:
    def __init__(self, count: int, order: Sequence[int] | None, signs: Sequence[int] | None) -> None:
        order, signs = order or range(count), signs or (1,) * count
        self._straight = -1 not in signs and list(order) == list(range(count))
        self._driven = list(zip(order, signs, strict=True))
        self._drivers = [(order.index(part), signs[order.index(part)]) for part in range(count)]

    def to_rig(self, values: PerMotor) -> PerMotor:
        return values if self._straight else tuple([sign * values[motor] for motor, sign in self._drivers])

    def to_motors(self, values: PerMotor) -> PerMotor:
        return values if self._straight else tuple([sign * values[part] for part, sign in self._driven])
