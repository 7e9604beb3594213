"""What a motor controller knows of its shafts: whole counts, and speeds from their differences."""

from math import tau

from service.twin.model._truth import SPEED_FILTER_SECONDS


class Encoders:
    def __init__(self, bits: int, angles: tuple[float, ...], speeds: tuple[float, ...]) -> None:
        self._step = tau / 2**bits
        self.positions, self.speeds = self._counted(angles), speeds

    def update(self, angles: tuple[float, ...], dt: float) -> None:
        counted, gain = self._counted(angles), 1.0 / (SPEED_FILTER_SECONDS + dt)
        self.speeds = tuple(
            [
                speed + gain * (now - before - speed * dt)
                for speed, now, before in zip(self.speeds, counted, self.positions, strict=True)
            ]
        )
        self.positions = counted

    def _counted(self, angles: tuple[float, ...]) -> tuple[float, ...]:
        step = self._step
        return tuple([round(angle / step) * step for angle in angles])
