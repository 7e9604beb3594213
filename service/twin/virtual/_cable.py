"""One virtual port from the host's end to the device, and the faults that can be put on it."""

from math import inf

from bench_config import InputError
from service.twin.virtual._ends import PtyEnd, TcpEnd
from service.twin.virtual._line import BYTE_FAULTS, Line

_DEVICE_FAULTS = ("frozen", "motor_fault")
FAULTS = (*BYTE_FAULTS, *_DEVICE_FAULTS, "silent", "stall", "unplug", "reboot", "plug", "none")
# Beyond this the host's bytes wait in its own queue, as they do behind a real UART.
_MOST_BACKLOG_SECONDS = 0.02


class Cable:
    def __init__(self, roles: tuple[str, ...], line: Line, end: PtyEnd | TcpEnd) -> None:
        self.roles, self.line = roles, line
        self._end = end
        self._fault, self._fault_ends = "none", inf

    @property
    def due(self) -> float:
        line = self.line
        return min(line.due, inf if line.stalled else line.to_host.due)

    def listens_to(self, now: float) -> list[int]:
        line = self.line
        if line.stalled or line.to_device.free_at - now > _MOST_BACKLOG_SECONDS:
            return []
        return self._end.descriptors

    def take(self, descriptor: int, now: float) -> None:
        self.line.write(self._end.read(descriptor), now)

    def deliver(self, now: float) -> int:
        """Hand the host what has arrived, and count the messages."""
        data, messages = self.line.read(now)
        if data:
            self._end.write(data)
        return messages

    def poll(self, now: float) -> None:
        if now >= self._fault_ends:
            self._mend(now)
        self.line.step(now)

    def inject(self, fault: str, now: float, duration: float | None) -> None:
        """Replace any earlier fault. With no duration, a byte fault hits one message and the others stay."""
        if fault not in FAULTS:
            raise InputError(f"There is no fault named {fault!r}. Choose from {', '.join(FAULTS)}.")
        self._mend(now)
        self._fault, self._fault_ends = fault, inf if duration is None else now + duration
        line = self.line
        if fault in BYTE_FAULTS:
            line.to_host.damage(fault, now + (duration or 0.0))
            if fault != "late":
                line.to_device.damage(fault, now + (duration or 0.0))
        elif fault in _DEVICE_FAULTS:
            line.device.inject(fault, now)
        elif fault == "reboot":
            line.to_host.packets.clear()
            line.device.reboot(now)
        elif fault == "stall":
            line.stalled = True
            self._end.stall(True)
        elif fault in ("silent", "unplug"):
            line.set_cut(True)
            if fault == "unplug":
                self._end.unplug()

    def _mend(self, now: float) -> None:
        line, fault = self.line, self._fault
        self._fault, self._fault_ends = "none", inf
        line.set_cut(False)
        if fault in BYTE_FAULTS:
            line.to_host.damage("", -inf)
            line.to_device.damage("", -inf)
        elif fault in _DEVICE_FAULTS:
            line.device.inject("none", now)
        elif fault == "stall":
            line.stalled = False
            self._end.stall(False)
        elif fault == "unplug":
            self._end.plug()
            # An IMU is powered by its cable; a motor controller has a supply of its own and keeps going.
            if "actuator" not in self.roles:
                line.device.reboot(now)
