"""An ODrive with a calibrated motor and otherwise the factory's settings: speed limit, braking and all."""

import re
from contextlib import suppress
from functools import reduce
from math import inf, isfinite, tau
from operator import xor
from typing import Any, Self

from service.twin.devices._device import VirtualDevice, World

_LONGEST_LINE = 256
_IDLE, _CLOSED_LOOP = 1, 8
_TORQUE = re.compile(r"c\s*(\d+)\s+([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[-+]?(?:nan|inf))")
_AXIS_ONLY = re.compile(r"[fu]\s*(\d+)")
_PROPERTY = re.compile(r"axis(\d)\.(\S+)")
_CALIBRATED = ("motor.is_calibrated", "encoder.is_ready")
_READ_ONLY = ("current_state", *_CALIBRATED, "active_errors", "disarm_reason")
# The bits that each cause sets in 0.5, where `system` is the board's own word, and its one bit in 0.6.
_ERRORS = {
    "watchdog": ({"error": 0x800}, 0x1000000),
    "overspeed": ({"error": 0x200, "controller.error": 0x1}, 0x8000),
    "motor": ({"error": 0x40, "motor.error": 0x8}, 0x20),
    "overcurrent": ({"error": 0x40, "motor.error": 0x1000}, 0x1000),
    "undervoltage": ({"error": 0x40, "motor.error": 0x1000000, "system": 0x2}, 0x200),
    "regeneration": ({"error": 0x40, "motor.error": 0x1000000, "system": 0x8}, 0x800),
}
_ERRORS_IN_0_5_1 = {"undervoltage": {"error": 0x2}, "regeneration": {"error": 0x40, "motor.error": 0x4000}}
_CURRENT_MARGIN = 8.0  # A beyond the limit that trip an axis
_LEAST_VOLTS = 8.0
# Until its integrator has caught up with the back-EMF, the current loop lets this share of a short flow.
_KICK_SHARE, _KICK_SECONDS = 0.75, 0.002


def _printed(value: float) -> str:
    return (f"{value:f}" if isinstance(value, float) else str(value))[:9]


class VirtualAxis:
    def __init__(
        self, world: World, index: int | None, version: tuple[int, int, int], board: dict[str, float]
    ) -> None:
        self._board, self._version = board, version
        self._world, self._index, self._is_v6 = world, index, version >= (0, 6, 0)
        name = "current" if version < (0, 5, 3) else "torque"
        self._derates = f"controller.config.enable_{name}_mode_vel_limit"
        self._error = "disarm_reason" if self._is_v6 else "error"
        self.torque = self.fed_at = 0.0
        self.faulty = False
        self._kick_ends = -inf
        self._applied: float | None = None
        motor = "config.motor." if self._is_v6 else "motor.config."
        self._current_limit = motor + ("current_soft_max" if self._is_v6 else "current_lim")
        self._constant = motor + "torque_constant"
        self._resistance, self._feeds_emf = motor + "phase_resistance", motor + "bEMF_FF_enable"
        self.values: dict[str, float] = {
            "current_state": _IDLE,
            "requested_state": 0,
            self._error: 0,
            "config.enable_watchdog": 0,
            "config.watchdog_timeout": 0.0,
            "controller.config.control_mode": 3,
            "controller.config.input_mode": 1,
            "controller.config.vel_limit": 2.0,
            "controller.config.vel_gain": 1 / 6,
            self._derates: 1,
            # A motor that suits the rig: full torque takes a fifth of the current limit.
            self._constant: world.config.rig.max_torque / 1.9,
            self._current_limit: 10.0,
            self._resistance: world.config.rig.max_torque,
            motor + "motor_type": 0,
        }
        if version > (0, 5, 1):
            self.values[self._feeds_emf] = 0
        if self._is_v6:
            self.values["active_errors"] = 0
        else:
            self.values |= {"motor.error": 0, "encoder.error": 0, "controller.error": 0}
            self.values |= dict.fromkeys(_CALIBRATED, 1)
        self.calibrated = True

    @property
    def motion(self) -> tuple[float, float]:
        """Turns, and turns per second."""
        plant, index = self._world.plant, self._index
        return (0.0, 0.0) if index is None else (plant.positions[index] / tau, plant.speeds[index] / tau)

    @property
    def power(self) -> float:
        """Watts drawn from the supply."""
        torque = self._applied or 0.0
        heat = 1.5 * self.values[self._resistance] * (torque / self.values[self._constant]) ** 2
        return torque * self.motion[1] * tau + heat

    def request(self, state: float, now: float) -> None:
        values = self.values
        if self._is_v6 and state == _CLOSED_LOOP and not values["active_errors"]:
            values["disarm_reason"] = 0
        if state == _CLOSED_LOOP and not (self.calibrated or self._is_v6):
            values["error"] = int(values["error"]) | 0x1
        arms = state == _CLOSED_LOOP and self.calibrated and not values[self._error]
        if arms and values["current_state"] == _IDLE and not (self._is_v6 or values.get(self._feeds_emf)):
            self._kick_ends = now + _KICK_SECONDS
        values["current_state"] = _CLOSED_LOOP if arms else _IDLE
        self.fed_at = now if arms else self.fed_at

    def clear_errors(self) -> None:
        for name in {self._error, "active_errors", "motor.error", "controller.error"} & self.values.keys():
            self.values[name] = 0

    def update(self, now: float, commanded: bool = False) -> None:
        values, speed = self.values, self.motion[1]
        limit, gain = values["controller.config.vel_limit"], values["controller.config.vel_gain"]
        if values["config.enable_watchdog"] and now - self.fed_at >= values["config.watchdog_timeout"]:
            self.trip("watchdog")
        if self.faulty:
            self.trip("motor")
        # 0.5 runs its controller, and so this check, while idle too.
        if abs(speed) > 1.2 * limit and (values["current_state"] == _CLOSED_LOOP or not self._is_v6):
            self.trip("overspeed")
        kick = 0.0
        if now < self._kick_ends and values["current_state"] == _CLOSED_LOOP:
            kick = -_KICK_SHARE * 2 / 3 * values[self._constant] * speed * tau / values[self._resistance]
        if abs(kick) > values[self._current_limit] + _CURRENT_MARGIN:
            self.trip("overcurrent")
        torque = None
        if values["current_state"] == _CLOSED_LOOP:
            in_torque_mode = (
                values["controller.config.control_mode"] == values["controller.config.input_mode"] == 1
            )
            torque = self.torque if in_torque_mode and isfinite(self.torque) else 0.0
            if values[self._derates] and limit != inf:
                torque = max((-limit - speed) * gain, min((limit - speed) * gain, torque))
            most = values[self._constant] * values[self._current_limit]
            torque = max(-most, min(most, torque)) + kick * values[self._constant]
        if self._index is not None and (torque != self._applied or (commanded and torque is not None)):
            self._world.set_motor(self._index, torque)
        self._applied = torque

    def trip(self, cause: str) -> None:
        values, (words, bit) = self.values, _ERRORS[cause]
        if self._is_v6:
            words = {"active_errors": bit, "disarm_reason": bit * (values["current_state"] == _CLOSED_LOOP)}
        elif self._version == (0, 5, 1):
            words = _ERRORS_IN_0_5_1.get(cause, words)
        for word, bits in words.items():
            owner, name = (self._board, "error") if word == "system" else (values, word)
            owner[name] = int(owner[name]) | bits
        values["current_state"] = _IDLE


class VirtualODrive(VirtualDevice):
    def __init__(
        self,
        world: World,
        motors: dict[int, int],
        version: tuple[int, int, int] = (0, 5, 6),
        on_battery: bool = False,
    ) -> None:
        """`on_battery` has saved the one setting that attbench leaves to its user: the braking current."""
        super().__init__(world)
        self._motors, self._version, self._on_battery = motors, version, on_battery
        self._byte_time = 10 / world.config.actuator.options.get("baud", 115200)
        self.axes: list[VirtualAxis] = []
        self._partial, self._sending_until = b"", -inf
        self.reboot(0.0)

    @classmethod
    def behind_port(cls, world: World, port: str, roles: tuple[str, ...], options: Any) -> Self:
        motors = {motor.axis: i for i, motor in enumerate(options.motors) if motor.port == port}
        return cls(world, motors, on_battery=True)

    def receive(self, data: bytes, now: float) -> bytes:
        self.poll(now)
        *lines, partial = re.split(rb"[\r\n!]", self._partial + data)
        self._partial = partial[:_LONGEST_LINE]
        return b"".join([self._answer(line, now) for line in lines if len(line) < _LONGEST_LINE])

    def poll(self, now: float) -> bytes:
        for axis in self.axes:
            axis.update(now)
        if cause := self._supply_fault():
            for axis in self.axes:
                axis.trip(cause)
                axis.update(now)
        return b""

    def _supply_fault(self) -> str | None:
        values = self.values
        amperes = sum([axis.power for axis in self.axes]) / values["vbus_voltage"]
        if values[self._brake_resistor] > 0:
            amperes = max(amperes, -values["config.max_regen_current"])
        if amperes < values["config.dc_max_negative_current"]:
            return "regeneration"
        return "undervoltage" if values["vbus_voltage"] < _LEAST_VOLTS else None

    def reboot(self, now: float) -> None:
        for axis in self.axes:
            axis.request(_IDLE, now)
            axis.update(now)
        version = self._version
        self.values: dict[str, float] = {
            "vbus_voltage": 24.0,
            "config.dc_max_negative_current": -inf if self._on_battery else -0.01,
            "config.max_regen_current": 0.0,
        }
        if version <= (0, 5, 1):
            self._brake_resistor = "config.brake_resistance"
            self.values[self._brake_resistor] = 2.0
        elif version < (0, 6, 0):
            self._brake_resistor = "config.enable_brake_resistor"
            self.values |= {self._brake_resistor: 0, "error": 0}
        else:
            self._brake_resistor = "config.brake_resistor0.enable"
            self.values[self._brake_resistor] = 0
        self.axes = [
            VirtualAxis(self.world, self._motors.get(axis), version, self.values)
            for axis in range(2 if version < (0, 6, 0) else 1)
        ]
        self._partial, self._sending_until = b"", -inf

    def inject(self, fault: str, now: float) -> None:
        self.axes[min(self._motors)].faulty = fault == "motor_fault"
        self.poll(now)

    def _answer(self, line: bytes, now: float) -> bytes:
        text, star, given = line.partition(b";")[0].partition(b"*")
        if given and not ((digits := re.match(rb"\s*\d+", given)) and int(digits[0]) == reduce(xor, text, 0)):
            return b""
        reply = self._obey((text if given else text + star).decode("latin-1"), now).encode()
        if not reply or (self._version >= (0, 6, 0) and now < self._sending_until):
            return b""
        if given:
            reply += b"*%d" % reduce(xor, reply, 0)
        reply += b"" if given and self._version == (0, 5, 2) else b"\r\n"
        self._sending_until = now + len(reply) * self._byte_time
        return reply

    def _obey(self, text: str, now: float) -> str:
        if text.startswith(("r", "w")):
            return self._property(text[0] == "w", text[1:].split(), now)
        if text.startswith("s"):
            if text.startswith("sc") and self._version > (0, 5, 1):
                for axis in self.axes:
                    axis.clear_errors()
                self.values |= dict.fromkeys({"error"} & self.values.keys(), 0)
            elif text.startswith(("sr", "se")):
                self.reboot(now)
            return ""
        if not text.startswith(("c", "f", "u")):
            return "unknown command"
        if not (match := (_TORQUE if text[0] == "c" else _AXIS_ONLY).match(text)):
            return "invalid command format"
        if int(match[1]) >= len(self.axes):
            return f"invalid motor {int(match[1])}"
        axis = self.axes[int(match[1])]
        if text[0] == "f":
            return "{:f} {:f}".format(*axis.motion)
        axis.fed_at = now
        if text[0] == "c":
            axis.torque, axis.values["controller.config.control_mode"] = float(match[2]), 1
            axis.update(now, commanded=True)
        return ""

    def _property(self, writing: bool, words: list[str], now: float) -> str:
        if not words:
            return "invalid command format"
        versions = ("fw_version_major", "fw_version_minor", "fw_version_revision")
        if words[0] in versions:
            return "not implemented" if writing else str(self._version[versions.index(words[0])])
        if words[0] in self.values:
            if not writing:
                return _printed(self.values[words[0]])
            with suppress(IndexError, ValueError):
                self.values[words[0]] = type(self.values[words[0]])(words[1])
            return ""
        match = _PROPERTY.fullmatch(words[0])
        if not match or int(match[1]) >= len(self.axes) or match[2] not in self.axes[int(match[1])].values:
            return "invalid property"
        axis, name = self.axes[int(match[1])], match[2]
        if not writing:
            return _printed(int(axis.calibrated) if name in _CALIBRATED else axis.values[name])
        try:
            value = type(axis.values[name])(words[1])
        except (IndexError, ValueError):
            return "not implemented"
        if name in _READ_ONLY:
            return "not implemented"
        if name == "requested_state":
            axis.request(value, now)
        else:
            axis.values[name] = value
        axis.update(now)
        return ""
