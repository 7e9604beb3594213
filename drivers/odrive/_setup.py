"""Opening and closing an ODrive: who it is, what would keep it from giving torque, and its watchdog.

Nothing is saved on the board, and `restore` puts back what was changed.
"""

import time
from math import ceil, inf, isclose, tau

from drivers.common import BOOT_SECONDS, Board, unexpected_answer
from drivers.interfaces import DeviceError
from protocols.odrive import (
    CLOSED_LOOP,
    IDLE,
    PASSTHROUGH,
    RESYNC,
    TORQUE_CONTROL,
    V5,
    V6,
    VOLTAGE_MOTOR,
    Detail,
    command,
    parse_reply,
    torque_command,
)
from protocols.units import WATCHDOG_SECONDS

_FACTORY_SPEED_LIMIT = 2.0  # turns/s
_FACTORY_TORQUE_CONSTANT = 0.04
_JOINT_SPEED = 0.5  # turns/s, for a rig without wheels
_SPEED_MARGIN = 1.05  # so that the loop's own wheel-speed fault comes first
_FACTORY_BRAKING_AMPERES = 0.01
_BRAKING_MARGIN = 1.5  # the current overshoots a step in torque, and one sample past the limit trips it
# Where each firmware says that a brake resistor is in use: from 0.5.2, in 0.6, and in 0.5.1.
_BRAKE_RESISTOR = ("config.enable_brake_resistor", "config.brake_resistor0.enable", "config.brake_resistance")
# Some builds print a 64-bit word as the end of its format.
_NO_VALUE = (b"invalid property", b"not implemented", b"lu", b"llu")
_TRIES, _ANSWER_SECONDS = 4, 0.25


class ODriveSetup:
    def __init__(self, board: Board) -> None:
        self._board, self._url = board, board.port.url
        self.version = (0, 0, 0)
        self.dialect = V5
        self.checked = False  # whether queries, and so their replies, carry a checksum
        self.round_trip = inf
        self.warnings: list[str] = []
        self.blockers: list[str] = []
        self.details: list[Detail] = []  # those that this firmware can print
        self._originals: dict[str, float] = {}
        self._braking_watts = 0.0
        self._raised_limits: dict[int, str] = {}

    @property
    def name(self) -> str:
        return f"ODrive {'.'.join(map(str, self.version))}"

    def identify(self) -> None:
        self._await_first_answer()
        major, minor, revision = [
            int(self.read(f"fw_version_{part}")) for part in ("major", "minor", "revision")
        ]
        self.version = (major, minor, revision)
        if self.version < (0, 5, 1):
            raise self._board.error(
                f"{self._url} is an {self.name}. Before 0.5.1 the units differ and the watchdog may never "
                "trip, and a development build gives no version. Install 0.5.6 or later."
            )
        self.dialect = V5 if self.version < (0, 6, 0) else V6
        # 0.5.2 leaves the line end off a reply that has a checksum.
        self.checked = self.version != (0, 5, 2)

    def prepare(self, axis: int) -> None:
        path, dialect = f"axis{axis}.", self.dialect
        if self.read(path + "current_state") not in (IDLE, CLOSED_LOOP):
            raise self._board.error(f"axis {axis} on {self._url} is calibrating. Wait until it has finished.")
        self.read(path + dialect.present_errors)
        # Any torque command selects torque control, the zero that goes with a stop too.
        mode = path + "controller.config.control_mode"
        self._originals[mode] = self.read(mode)
        self.switch_off(axis)
        if not all(self.read(path + flag) for flag in dialect.calibrated):
            self.blockers.append(
                f"Axis {axis} on {self._url} is not calibrated. Do that with odrivetool, and start again."
            )
        self._check_torque(axis)
        self._check_speed_limit(axis)
        self._change(mode, TORQUE_CONTROL)
        self._change(path + "controller.config.input_mode", PASSTHROUGH)
        self._change(path + "config.watchdog_timeout", WATCHDOG_SECONDS)
        self._board.port.write(command(f"u {axis}"))
        self._change(path + "config.enable_watchdog", 1)

    def finish(self, axis: int) -> None:
        """After `prepare` for every axis. `axis` is any one of them."""
        self._check_braking()
        self.details = [
            detail
            for detail in self.dialect.details
            if self.read_if_there(detail.path.format(axis=axis)) is not None
        ]

    def switch_off(self, axis: int, patience: float = _ANSWER_SECONDS) -> None:
        stop = RESYNC + torque_command(axis, 0.0, 0) + command(f"w axis{axis}.requested_state {IDLE}")
        for _ in range(_TRIES):
            self._board.port.write(stop)
            if self.ask(f"r axis{axis}.current_state", 1, patience) == (IDLE,):
                return
        raise self._board.error(
            f"axis {axis} on {self._url} does not go idle when told to. Install firmware 0.5.6 or later."
        )

    def restore(self) -> None:
        """Only once the axes are known to be idle, since it may turn their watchdogs off."""
        port = self._board.port
        for axis, path in self._raised_limits.items():
            # Under a wheel that still coasts, the old limit would leave an overspeed error behind.
            if abs(self.ask(f"f {axis}", 2)[1]) > _FACTORY_SPEED_LIMIT:
                del self._originals[path]
        for path, value in reversed(self._originals.items()):
            line = command(f"w {path} {value:g}")
            port.write(line)
            time.sleep(len(line) * port.byte_time)

    def clear_errors(self, axis: int) -> bytes:
        if self.version > (0, 5, 1):
            return command("sc")
        parts = ("motor.", "encoder.", "controller.", "")
        return b"".join([command(f"w axis{axis}.{part}error 0") for part in parts])

    def read(self, path: str) -> float:
        return self.ask(f"r {path}", 1)[0]

    def read_if_there(self, path: str) -> float | None:
        """None if this firmware lacks the property, or answers letters for it."""
        return next(iter(self.ask(f"r {path}", 1, optional=True)), None)

    def ask(
        self, query: str, count: int, patience: float = _ANSWER_SECONDS, optional: bool = False
    ) -> tuple[float, ...]:
        board, line, seen = self._board, command(query, self.checked), b""
        for attempt in range(_TRIES):
            sent_at = time.monotonic()
            board.port.write(RESYNC + line if attempt else line)
            for reply in board.lines_within(patience):
                numbers, seen = parse_reply(reply, self.checked) or (), reply
                if len(numbers) == count:
                    on_wire = (len(line) + len(reply)) * board.port.byte_time
                    self.round_trip = min(self.round_trip, max(time.monotonic() - sent_at, on_wire))
                elif not (optional and reply.partition(b"*")[0] in _NO_VALUE):
                    continue
                if attempt:
                    # The answer to an earlier try may still be on its way.
                    board.forget_input()
                return numbers
        raise self._unanswered(query, seen or board.forget_input())

    def _await_first_answer(self) -> None:
        board, seen = self._board, b""
        deadline = time.monotonic() + BOOT_SECONDS
        while time.monotonic() < deadline:
            seen = board.forget_input() or seen
            board.port.write(RESYNC + command("r fw_version_minor", checked=False))
            for seen in board.lines_within(_ANSWER_SECONDS):
                if seen.isdigit():
                    board.forget_input()
                    return
        raise board.error(
            f"{self._url} {unexpected_answer(seen)} where an ODrive gives its version. Check the port, the "
            "baud rate, and that the ODrive speaks ASCII on this interface."
        )

    def _unanswered(self, query: str, seen: bytes) -> DeviceError:
        name = self.name if any(self.version) else "device"
        fix = "Install firmware 0.5.6 or later if it is older, and check the cable."
        if seen.startswith(b"invalid") and "axis1" in query:
            fix = "This board has only axis 0."
        return self._board.error(f"the {name} on {self._url} {unexpected_answer(seen)} to `{query}`. {fix}")

    def _change(self, path: str, value: float) -> None:
        found = original = self.read(path)
        for _ in range(_TRIES):
            if isclose(found, value, rel_tol=1e-4):
                return
            self._originals.setdefault(path, original)
            self._board.port.write(command(f"w {path} {value:g}"))
            found = self.read(path)
        raise self._board.error(
            f"the {self.name} on {self._url} keeps {path} at {found:g} when it is set to {value:g}. "
            "Install firmware 0.5.6 or later."
        )

    def _check_torque(self, axis: int) -> None:
        path, where = f"axis{axis}.{self.dialect.motor_config}", f"Axis {axis} on {self._url}"
        constant = self.read(path + "torque_constant")
        most = constant * self.read(path + self.dialect.current_limit)
        is_factory = isclose(constant, _FACTORY_TORQUE_CONSTANT)
        if is_factory:
            self.warnings.append(
                f"{where} has the factory's torque constant of 0.04 N·m/A, so its torque may be scaled "
                f"wrongly. Set {path}torque_constant to 8.27 / KV."
            )
        if most < 0.999 * self._board.bench.max_torque:
            self.warnings.append(
                f"{where} gives {most:.3g} N·m at most, less than rig.max_torque. "
                f"Lower that, or raise {path}{self.dialect.current_limit}."
            )
        if self.read(path + "motor_type") == VOLTAGE_MOTOR:
            self.warnings.append(
                f"{where} is set up as a gimbal motor, so it applies volts: torque falls with speed, and "
                "may be scaled by the winding's resistance. Prefer current control."
            )
        else:
            self._feed_emf_forward(axis, is_factory)
        self._braking_watts += self._most_braking_watts(axis, constant)

    def _feed_emf_forward(self, axis: int, constant_is_unknown: bool) -> None:
        """Otherwise the current loop starts from 0 V, which shorts a motor that is turning."""
        path = f"axis{axis}.{self.dialect.motor_config}bEMF_FF_enable"
        if (found := self.read_if_there(path)) is not None and not constant_is_unknown:
            self._change(path, 1)
        elif not found and self._board.bench.max_speed:
            fix = "Install firmware 0.5.6 or later" if found is None else "Set its torque constant"
            self.warnings.append(
                f"Axis {axis} on {self._url} jolts the rig if it is switched on while its wheel turns. "
                f"{fix}, or let the wheel stop before arming."
            )

    def _most_braking_watts(self, axis: int, constant: float) -> float:
        """The most that torque · speed can exceed the heat in the winding, 1.5 R (torque / constant)²."""
        bench = self._board.bench
        speed, torque = bench.max_speed or _JOINT_SPEED * tau, bench.max_torque
        resistance = self.read_if_there(f"axis{axis}.{self.dialect.motor_config}phase_resistance")
        heat = 1.5 * resistance / constant**2 if resistance and constant else 0.0
        if heat > 0:
            torque = min(torque, speed / (2 * heat))
        return torque * speed - heat * torque**2

    def _check_braking(self) -> None:
        """These settings protect the power supply, so they are only ever read."""
        limit, volts = map(self.read_if_there, ("config.dc_max_negative_current", "vbus_voltage"))
        if limit is None or not volts:
            return
        needed = _BRAKING_MARGIN * self._braking_watts / volts
        fix = (
            f"If its supply can take that back, as a battery can, save config.dc_max_negative_current = "
            f"{-ceil(10 * needed) / 10:g}. Otherwise fit a brake resistor, and enable it."
        )
        if next((found for found in map(self.read_if_there, _BRAKE_RESISTOR) if found is not None), 0) > 0:
            needed = min(needed, self.read_if_there("config.max_regen_current") or 0.0)
            fix = "Lower config.max_regen_current, so that the brake resistor takes over sooner."
        if needed > -limit:
            # A limit that somebody chose covers gentle work, and the factory's trips at the first slowing.
            (self.warnings if -limit > 1.01 * _FACTORY_BRAKING_AMPERES else self.blockers).append(
                f"The ODrive on {self._url} allows {-limit:g} A of braking current and switches off beyond "
                f"it, and this rig can send back {needed:.2g} A. {fix}"
            )

    def _check_speed_limit(self, axis: int) -> None:
        """In torque mode an ODrive gives at most (vel_limit − speed) · vel_gain, and does not say so."""
        path, where = f"axis{axis}.controller.config.", f"Axis {axis} on {self._url}"
        bench = self._board.bench
        mode = "current" if self.version < (0, 5, 3) else "torque"
        limit, gain = self.read(path + "vel_limit"), self.read(path + "vel_gain")
        derates = bool(self.read(f"{path}enable_{mode}_mode_vel_limit"))
        if derates and gain <= 0:
            self.blockers.append(f"{where} can give no torque while {path}vel_gain is zero. Raise it.")
            return
        taper = bench.max_torque / gain if derates else 0.0
        top = bench.max_speed / tau if bench.max_speed else _JOINT_SPEED
        needed = float(f"{_SPEED_MARGIN * (top + taper):.3g}")
        if limit >= top + taper:
            return
        if limit == _FACTORY_SPEED_LIMIT:
            self._change(path + "vel_limit", needed)
            self._raised_limits[axis] = path + "vel_limit"
            if self.read(f"axis{axis}.{self.dialect.present_errors}") == self.dialect.overspeed_bit:
                self._board.port.write(self.clear_errors(axis))  # a coasting wheel passed the old limit
            self.warnings.append(
                f"{where} had the factory's speed limit, which ends all torque at 120 rpm. It is raised for "
                f"this run; save {path}vel_limit = {needed:g} to keep it."
            )
        else:
            # Somebody chose this limit, perhaps for the wheel's safety, so it stays.
            self.warnings.append(
                f"{where} gives less torque than asked above {60 * max(0.0, limit - taper):.0f} rpm, because "
                f"of its speed limit. Set {path}vel_limit = {needed:g}, or lower rig.max_wheel_rpm."
            )
