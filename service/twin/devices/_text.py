"""A board whose sketch prints a banner, then one line for each sample, as the config describes it."""

from math import ceil, log10

from bench_config.validation import validate
from drivers.text import SENSORS, TextOptions
from service.twin.devices._device import VirtualDevice, World

_BANNER = b"\r\nIMU sketch 1.2\r\nCalibrating, keep still...\r\n"
_BOOT_SECONDS = 0.1
# The least that each sensor's printed digits must resolve: m/s², µT and rad/s.
_RESOLUTIONS = (0.01, 0.1, 0.001)


class VirtualText(VirtualDevice):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        options = validate(TextOptions, world.config.imu.options, "imu")
        self._byte_seconds, self._period = 10 / options.baud, 1 / world.config.loop.rate_hz
        self._width = len(options.columns)
        self._fields = [
            (column, sensor, axis, factor, max(0, ceil(log10(abs(factor) / resolution))))
            for sensor, (letter, resolution) in enumerate(zip(SENSORS, _RESOLUTIONS, strict=True))
            for axis, (column, factor) in enumerate(options.places(letter))
        ]
        self._line = b""
        self._frozen = self._has_greeted = False

    def receive(self, data: bytes, now: float) -> bytes:
        return b""

    def poll(self, now: float) -> bytes:
        if self.due is not None and now < self.due:
            return b""
        if self._has_greeted and not (self._frozen and self._line):
            self._line = self._print()
        text = self._line if self._has_greeted else _BANNER
        self._has_greeted = True
        # Printing waits for the wire, so a slow one slows the sketch.
        self.due = now + max(self._period, len(text) * self._byte_seconds)
        return text

    def reboot(self, now: float) -> None:
        self._has_greeted, self.due = False, now + _BOOT_SECONDS

    def inject(self, fault: str, now: float) -> None:
        self._frozen = fault == "frozen"

    def _print(self) -> bytes:
        vectors, cells = self.world.sensors.read(), ["0"] * self._width
        for column, sensor, axis, factor, decimals in self._fields:
            cells[column] = f"{vectors[sensor][axis] / factor:.{decimals}f}"
        return ",".join(cells).encode() + b"\r\n"
