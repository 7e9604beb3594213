"""What every virtual device is, and the world that they share."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from bench_config._config import Config

if TYPE_CHECKING:
    from service.twin._plant import Plant
    from service.twin._sensors import Sensors


class World:
    """The simulated rig. Its owner advances the plant to `now` before it calls a device."""

    def __init__(self, config: Config, plant: "Plant", sensors: "Sensors") -> None:
        self.config, self.plant, self.sensors = config, plant, sensors
        self.commands: list[float | None] = [None] * config.rig.motor_count
        self.commanded = False  # set by every command, and cleared by whoever logs them

    @classmethod
    def of(cls, config: Config) -> "World":
        from service.twin._plant import Plant
        from service.twin._sensors import Sensors

        plant = Plant(config)
        return cls(config, plant, Sensors(config, plant))

    @property
    def torques(self) -> tuple[float, ...]:
        """What each motor was last told, with zero for one that is off."""
        return tuple([command or 0.0 for command in self.commands])

    def set_motor(self, index: int, torque: float | None) -> None:
        """Drive one motor with `torque` N·m until told otherwise. None switches it off."""
        self.commands[index] = torque
        self.commanded = True
        all_off = self.commands.count(None) == len(self.commands)
        self.plant.set_torques(None if all_off else self.torques)


class VirtualDevice(ABC):
    """Bytes in, bytes out, with no I/O and no clock. The virtual rig paces both at wire speed."""

    due: float | None = None
    """When `poll` next has work, such as a streamed sample. It is also called every few milliseconds."""

    def __init__(self, world: World) -> None:
        self.world = world

    @abstractmethod
    def receive(self, data: bytes, now: float) -> bytes:
        """The answer to `data`, whose last byte arrived at `now`. It may be any piece of a message."""

    def poll(self, now: float) -> bytes:
        """Run the device's timers, and return what it sends unasked."""
        return b""

    @abstractmethod
    def reboot(self, now: float) -> None:
        """Power-cycle: forget all settings and switch any motors off."""

    def inject(self, fault: str, now: float) -> None:  # noqa: B027
        """Start a fault inside the device, or end it with "none". One that does not apply is ignored.

        "frozen" repeats the last sensor reading, and "motor_fault" trips a motor's driver.
        """
