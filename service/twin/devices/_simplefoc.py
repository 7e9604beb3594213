"""A SimpleFOC sketch with a Commander: no checksum, a 20-byte buffer, and C's way of reading a number."""

import re
from math import inf, isfinite, sqrt, tau
from typing import Any, Self

from service.twin.devices._device import VirtualDevice, World

_BUFFER = 20
_NOT_SET = -12345.0
_NUMBER = re.compile(r"\s*[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_MOTIONS = ("torque", "vel", "angle", "vel open", "angle open")
_TORQUE_MODES = ("volt", "dc curr", "foc curr", "est. curr")
_MODULATIONS = ("SinePWM", "SVPWM", "Trap 120", "Trap 150")
_VOLTS, _FOC_CURRENT, _ESTIMATED = 0, 2, 3
_SETTINGS = {
    "R": "R phase: ",
    "K": "Motor KV: ",
    "LU": "Limits| volt: ",
    "LC": "Limits| curr: ",
    "LV": "Limits| vel: ",
}
_SILENT, _LABELLED, _MACHINE = 0, 2, 3


def _atof(text: str) -> float:
    match = _NUMBER.match(text)
    return float(match[0]) if match else 0.0


def _whole(value: float) -> int:
    return int(value) if isfinite(value) else 0


class VirtualMotor:
    """It senses its current, unless the config gives a phase resistance: then the sketch works in volts."""

    def __init__(self, world: World, index: int, version: tuple[int, int, int]) -> None:
        self._world, self._index, self._is_2_4 = world, index, version >= (2, 4, 0)
        self._scales_kv_once = version < (2, 3, 3)
        entry, rig = world.config.actuator.options["motors"][index], world.config.rig
        self._constant = entry["torque_constant"]
        amperes = rig.max_torque / self._constant
        self._resistance = entry.get("phase_resistance") or 1.0 / amperes
        top_speed = rig.max_wheel_rpm / 9.5 if rig.kind == "wheels" else 0.0
        needed = 1.2 * (amperes * self._resistance + 2 / 3 * self._constant * top_speed)
        # The library's 12 V on a 12 V supply, unless the rig needs more and its sketch says so.
        volts = needed if needed > 6.0 else 12.0
        self.supply = world.config.actuator.options.get("supply_volts") or max(12.0, 2 * needed)
        self.modulation = 0
        self.settings = {"R": _NOT_SET, "K": _NOT_SET, "LU": volts, "LC": max(2.0, 1.2 * amperes), "LV": 20.0}
        self.torque_mode = _VOLTS if entry.get("phase_resistance") else _FOC_CURRENT
        self.motion, self.target, self.downsample = 0, 0.0, 10
        self.enabled, self.faulty = True, False
        self._applied: float | None = None

    def construct_with(self, kv: float) -> None:
        """Give the KV rating as a sketch does, to the constructor."""
        self.settings["K"] = kv * sqrt(2) if self._scales_kv_once else kv

    def state(self) -> list[float]:
        plant, (volts, amperes) = self._world.plant, self._drive()
        speed, angle = plant.speeds[self._index], plant.positions[self._index]
        return [self.target, volts, 0.0, amperes, 0.0, speed, angle]

    def update(self, commanded: bool = False) -> None:
        self.enabled &= not self.faulty
        torque, before = self._drive()[1] * self._constant if self.enabled else None, self._applied
        if torque is None or before is None:
            changed = torque is not before
        else:
            changed = commanded or abs(torque - before) > 1e-3 * self._world.config.rig.max_torque
        if changed:
            self._applied = torque
            self._world.set_motor(self._index, torque)

    def _drive(self) -> tuple[float, float]:
        """Volts and amperes on the q axis. Only torque control is modelled."""
        settings, speed = self.settings, self._world.plant.speeds[self._index]
        emf = 2 / 3 * self._constant * speed
        wanted = self.target if self.motion == 0 and isfinite(self.target) else 0.0
        if self._is_2_4 and self.torque_mode != _VOLTS:
            wanted = max(-settings["LC"], min(settings["LC"], wanted))
        if self.torque_mode == _VOLTS and (self._is_2_4 or settings["R"] == _NOT_SET):
            volts = wanted
        elif self.torque_mode in (_VOLTS, _ESTIMATED):
            rpm_per_volt = settings["K"] * (1.0 if self._scales_kv_once else sqrt(3))
            feed_forward = speed * 60 / tau / rpm_per_volt if rpm_per_volt > 0 else 0.0
            volts = wanted * max(0.0, settings["R"]) + feed_forward
        else:
            volts = wanted * self._resistance + emf
        most = min(settings["LU"], self.supply / (sqrt(3) if self.modulation == 1 else 2))
        volts = max(-most, min(most, volts))
        return volts, (volts - emf) / self._resistance


class VirtualSimpleFoc(VirtualDevice):
    def __init__(
        self,
        world: World,
        motors: dict[str, int],
        version: tuple[int, int, int] = (2, 4, 0),
        watchdog: bool = False,
    ) -> None:
        """`watchdog` makes it our own sketch instead of a stock one."""
        super().__init__(world)
        self._indices, self._is_2_4 = motors, version >= (2, 4, 0)
        self._version = version
        self.loop_hz, self.pole_pairs = 20000, 7
        self._has_watchdog = watchdog or world.config.twin.simplefoc_watchdog
        self._start()

    def _start(self) -> None:
        self.motors = {
            letter: VirtualMotor(self.world, index, self._version) for letter, index in self._indices.items()
        }
        self._buffer, self._filled = ["\0"] * _BUFFER, 0
        self._verbose, self._decimals = _LABELLED, 3
        self._fed_at = dict.fromkeys(self.motors, -inf)
        self._banner = b"MOT: Init\r\nMOT: Enable driver.\r\nMOT: Ready.\r\nMotor ready.\r\n"

    @classmethod
    def behind_port(cls, world: World, port: str, roles: tuple[str, ...], options: Any) -> Self:
        return cls(world, {motor.letter: i for i, motor in enumerate(options.motors) if motor.port == port})

    def receive(self, data: bytes, now: float) -> bytes:
        self._guard(now)
        answers = []
        for character in data.decode("latin-1"):
            self._buffer[self._filled] = character
            self._filled += 1
            if character == "\r":
                answers.append(self._label("Warn: \\r detected! \n"))
            if character in "\r\n":
                answers.append(self._run("".join(self._buffer), now))
            if character in "\r\n" or self._filled == _BUFFER:
                # Before 2.4 the last command stays behind the next one.
                self._buffer = ["\0"] * _BUFFER if self._is_2_4 else ["\0", *self._buffer[1:]]
                self._filled = 0
        return "".join(answers).encode("latin-1")

    def poll(self, now: float) -> bytes:
        self._guard(now)
        banner, self._banner = self._banner, b""
        return banner

    def reboot(self, now: float) -> None:
        for motor in self.motors.values():
            motor.enabled = False
            motor.update()
        self._start()

    def inject(self, fault: str, now: float) -> None:
        motor = next(iter(self.motors.values()))
        motor.faulty = fault == "motor_fault"
        motor.update()

    def _guard(self, now: float) -> None:
        for letter, motor in self.motors.items():
            if self._has_watchdog and motor.enabled and now - self._fed_at[letter] >= 0.1:
                motor.enabled, motor.target = False, 0.0
            motor.update()

    def _run(self, line: str, now: float) -> str:
        head, rest = line[0], line[1:] + "\0\0\0"
        setting = rest[0] not in "\r\n"
        if head == "?":
            label = "attbench watchdog" if self._has_watchdog else "motor"
            labels = dict.fromkeys(self.motors, label)
            if self._has_watchdog:
                labels["~"] = f"attbench loop {self.loop_hz} {self.pole_pairs}"
            return "".join([self._say("?", "", f"{letter}:{text}") for letter, text in labels.items()])
        if head == "@":
            self._verbose = _whole(_atof(rest)) if setting else self._verbose
            return self._say("@", "Verb:", "machine" if self._verbose == _MACHINE else "on!")
        if head == "#":
            self._decimals = _whole(_atof(rest)) % 256 if setting else self._decimals
            return self._say("#", "Decimal:", str(self._decimals))
        if head not in self.motors:
            return ""
        motor = self.motors[head]
        if rest[0] in "0123456789+-" or rest.startswith("E1"):
            self._fed_at[head] = now
        if rest[0] in "0123456789+-":
            motor.target = _atof(rest)
            motor.update(commanded=True)
            return self._say(head, "Target: ", motor.target)
        name = rest[:2] if "A" <= rest[1] <= "Z" else rest[0]
        # 2.3 looks for the end of `MCD` one place too early, and so takes the query for a new value.
        end = rest[1] if name[0] in "CTE" and not self._is_2_4 else rest[len(name)]
        label, answer = self._command(motor, name, None if end in "\r\n" else _atof(rest[len(name) :]))
        motor.update()
        return self._say(head + name, label, answer)

    def _command(self, motor: VirtualMotor, name: str, value: float | None) -> tuple[str, str | float]:
        choice = -1 if value is None else _whole(value)
        if name in _SETTINGS:
            if value is not None and isfinite(value):
                motor.settings[name] = value
            return _SETTINGS[name], "0" if motor.settings[name] == _NOT_SET else motor.settings[name]
        if name in ("MD", "CD"):
            motor.downsample = motor.downsample if value is None else choice
            return "Monitor | downsample: " if name == "MD" else "Motion: downsample: ", str(motor.downsample)
        if name == "WT":
            motor.modulation = choice if 0 <= choice < len(_MODULATIONS) else motor.modulation
            return "PWM Mod | type: ", _MODULATIONS[motor.modulation]
        if name == "MG" and 0 <= choice <= 7:
            label = ("target", "Vq", "Vd", "Cq", "Cd", "vel", "angle", "all")[choice]
            values = motor.state() if choice == 7 else motor.state()[choice : choice + 1]
            return f"Monitor | {label}: ", ";".join([self._number(each) for each in values])
        if name[0] == "C":
            if 0 <= choice < len(_MOTIONS) and choice != motor.motion:
                motor.motion, motor.target = choice, 0.0 if self._is_2_4 else motor.target
            return "Motion:", _MOTIONS[motor.motion]
        if name[0] == "T":
            motor.torque_mode = choice if 0 <= choice < (4 if self._is_2_4 else 3) else motor.torque_mode
            return "Torque: ", _TORQUE_MODES[motor.torque_mode]
        if name[0] == "E":
            motor.enabled = motor.enabled if value is None else bool(value)
            return "Status: ", str(int(motor.enabled))
        return "unknown cmd ", "err"

    def _say(self, letters: str, label: str, answer: str | float) -> str:
        if self._verbose == _SILENT:
            return ""
        text = answer if isinstance(answer, str) else self._number(answer)
        return (letters if self._verbose == _MACHINE else self._label(label)) + text + "\r\n"

    def _label(self, text: str) -> str:
        return text if self._verbose == _LABELLED else ""

    def _number(self, value: float) -> str:
        return "ovf" if isfinite(value) and abs(value) > 4294967040 else f"{value:.{self._decimals}f}"
