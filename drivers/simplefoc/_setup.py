"""Opening a SimpleFOC board: who it is, and what unit each motor's target has."""

import time
from dataclasses import dataclass
from math import inf, isclose, sqrt
from typing import Any

from drivers.common import (
    BOOT_LOADER_SECONDS,
    Board,
    aligning_seconds,
    commutation_warnings,
    greeting_pause,
    printable,
    unexpected_answer,
)
from protocols.simplefoc import (
    EMF_PER_TORQUE_CONSTANT,
    ESTIMATED_CURRENT,
    LOOP_LABEL,
    MACHINE_MODE,
    MACHINE_MODE_REPLY,
    SPACE_VECTOR,
    TORQUE_MODES,
    VOLTS,
    WATCHDOG_LABEL,
    Exchange,
    assignment,
    enable,
    reading,
    setting,
    target,
)

_TRIES, _ANSWER_SECONDS = 4, 0.25
_DEFAULT_VOLTS = 12.0  # the library's voltage limit, and its supply
_KV_TIMES_TORQUE_CONSTANT = 8.27


@dataclass(frozen=True)
class TorqueScale:
    """From N·m to one motor's target, which is in amperes or volts."""

    index: int
    letter: str
    per_torque: float
    per_speed: float  # cancels the back-EMF where the sketch does not
    most: float
    settings: tuple[Exchange, ...]  # put back whatever a garbled command could have changed

    def target_for(self, torque: float, speed: float) -> float:
        return max(-self.most, min(self.most, torque * self.per_torque + speed * self.per_speed))


class SimpleFocSetup:
    def __init__(self, board: Board, supply_volts: float | None) -> None:
        self._board, self._url, self._supply_volts = board, board.port.url, supply_volts
        self.round_trip = inf
        self.has_watchdog = False
        self.warnings: list[str] = []

    def identify(self, letters: list[str]) -> None:
        self._await_machine_mode(BOOT_LOADER_SECONDS + aligning_seconds(len(letters)))
        for _ in range(_TRIES):
            if set(letters) <= set(offered := self._list_letters()):
                self.has_watchdog = all(offered[letter] == WATCHDOG_LABEL for letter in letters)
                for loop in filter(None, map(LOOP_LABEL.fullmatch, offered.values())):
                    board = self._board
                    self.warnings += commutation_warnings(board.port, int(loop[1]), int(loop[2]), board.bench)
                return
        listed = printable(" ".join(offered).encode()) or "(none)"
        raise self._board.error(
            f"the sketch on {self._url} offers the letters {listed}, "
            f"and actuator.motors asks for {' '.join(letters)}. Make the two agree."
        )

    def switch_off(self, letter: str, patience: float = _ANSWER_SECONDS) -> None:
        fix = f"The sketch's handler for {letter} must call commander.motor(), not scalar() or motion()."
        self.ask(enable(letter, False), fix, patience)

    def prepare(self, index: int, motor: Any, decimals: int) -> TorqueScale:
        letter, bench = motor.letter, self._board.bench
        quiet, torque_control = setting(letter, "MD0", "MD0"), setting(letter, "C0", "Ctorque")
        self.ask(quiet)
        self.ask(torque_control)
        self.ask(target(letter, 0.0, decimals))
        mode = self._torque_mode(letter, "")
        known = {request: self.read(letter, request) for request in ("R", "K", "LU", "LC")}
        resistance, kv, most_volts, most_amperes = known.values()
        if mode == VOLTS and resistance > 0:
            # Up to 2.3 this already means amperes, and the request is ignored. 2.4 has a mode for it.
            mode = self._torque_mode(letter, str(TORQUE_MODES.index(ESTIMATED_CURRENT)))
        in_volts = mode == VOLTS and resistance <= 0
        if in_volts and motor.phase_resistance is None:
            raise self._board.error(
                f"motor {letter} on {self._url} takes volts, which cannot be worked out from N·m without the "
                "winding's resistance. Add phase_resistance to its entry in actuator.motors."
            )
        if mode == ESTIMATED_CURRENT and resistance <= 0:
            raise self._board.error(
                f"motor {letter} on {self._url} estimates its current, and gives no torque without the "
                "winding's resistance. Set motor.phase_resistance in the sketch."
            )
        if min(most_volts, most_amperes) <= 0:
            raise self._board.error(
                f"motor {letter} on {self._url} has a voltage or current limit of zero. Raise it."
            )
        emf = EMF_PER_TORQUE_CONSTANT * motor.torque_constant
        amperes = bench.max_torque / motor.torque_constant
        if in_volts:
            resistance = motor.phase_resistance
            per_torque, per_speed, most = resistance / motor.torque_constant, emf, most_volts
        else:
            per_speed = emf / resistance if mode in (VOLTS, ESTIMATED_CURRENT) and kv <= 0 else 0.0
            # Up to 2.3 the device does not hold a target to its own current limit.
            per_torque, most = 1 / motor.torque_constant, most_amperes
        top_speed = bench.max_speed or 0.0
        if not in_volts:
            self._warn_if_short(letter, "current_limit", most_amperes, amperes + per_speed * top_speed, "A")
        self._check_volts(letter, most_volts, amperes * resistance + emf * top_speed)
        if kv > 0 and mode in (VOLTS, ESTIMATED_CURRENT) and not in_volts:
            known["K"] = self._checked_kv(letter, kv, motor.torque_constant, decimals)
        numbers = [assignment(letter, request, value, decimals) for request, value in known.items()]
        same_mode = setting(letter, f"T{TORQUE_MODES.index(mode)}", f"T{mode}")
        settings = (quiet, torque_control, same_mode, *numbers)
        return TorqueScale(index, letter, per_torque, per_speed, most, settings)

    def read(self, letter: str, request: str) -> float:
        exchange = reading(letter, request)
        return exchange.number_in(self.ask(exchange)) or 0.0

    def ask(
        self, exchange: Exchange, fix: str = "Check the cable.", patience: float = _ANSWER_SECONDS
    ) -> bytes:
        board, seen = self._board, b""
        for attempt in range(_TRIES):
            sent_at = time.monotonic()
            board.port.write(b"\n" + exchange.command if attempt else exchange.command)
            for seen in board.lines_within(patience):
                if exchange.is_answered_by(seen):
                    self.round_trip = min(self.round_trip, time.monotonic() - sent_at)
                    if attempt:
                        board.forget_input()
                    return seen
        raise board.error(
            f"{self._url} {unexpected_answer(seen)} to `{exchange.command.decode().strip()}`. {fix}"
        )

    def _await_machine_mode(self, seconds: float) -> None:
        board, seen, tries = self._board, b"", 0
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            board.port.write(b"\n" + MACHINE_MODE)
            tries += 1
            for seen in board.lines_within(greeting_pause(tries)):
                if seen == MACHINE_MODE.strip():
                    raise board.error(f"{self._url} echoes what it is sent. Turn echo off in its Commander.")
                if seen.endswith(MACHINE_MODE_REPLY):
                    return
        raise board.error(
            f"{self._url} {unexpected_answer(seen or board.forget_input())} where SimpleFOC answers "
            "'@machine'. Check the port and baud rate, and that the sketch has a Commander of 2.3 or later."
        )

    def _list_letters(self) -> dict[str, bytes]:
        """The list has no end of its own, so the answer to a second command marks it."""
        self._board.port.write(b"?\n#\n")
        labels = {}
        for line in self._board.lines_within(_ANSWER_SECONDS):
            if line.startswith(b"#"):
                break
            if line.startswith(b"?") and line[2:3] == b":":
                labels[chr(line[1])] = line[3:]
        return labels

    def _torque_mode(self, letter: str, choice: str) -> str:
        seen, prefix = b"", f"{letter}T".encode()
        for _ in range(_TRIES):
            self._board.port.write(prefix + choice.encode() + b"\n")
            for seen in self._board.lines_within(_ANSWER_SECONDS):
                if seen.startswith(prefix) and (mode := seen[2:].decode("latin-1")) in TORQUE_MODES:
                    return mode
        raise self._board.error(
            f"{self._url} {unexpected_answer(seen)} when asked for its torque mode. Use SimpleFOC 2.3 or 2.4."
        )

    def _check_volts(self, letter: str, limit: float, needed: float) -> None:
        """Modulation gives only about half of the supply, whatever the sketch's limit says."""
        self._warn_if_short(letter, "voltage_limit", limit, needed, "V")
        supply = self._supply_volts or (_DEFAULT_VOLTS if limit == _DEFAULT_VOLTS else inf)
        if supply / 2 >= needed:
            return
        modulation = self.ask(Exchange(f"{letter}WT\n".encode(), f"{letter}W".encode(), any_end=True))
        reach = supply / (sqrt(3) if modulation.endswith(SPACE_VECTOR) else 2)
        if reach < 0.999 * min(needed, limit):
            self.warnings.append(
                f"Motor {letter} on {self._url} needs {needed:.3g} V for full torque at full speed, and its "
                f"modulation of a {supply:g} V supply gives {reach:.3g} V. Use a higher supply and give it "
                "as actuator.supply_volts, or lower the rig's limits."
            )

    def _checked_kv(self, letter: str, found: float, torque_constant: float, decimals: int) -> float:
        """The board cancels back-EMF with it, so a wrong one gives torque in proportion to speed."""
        rating = _KV_TIMES_TORQUE_CONSTANT / torque_constant
        # Up to 2.3.2 the library keeps KV·√2 and uses that, where KV·√3 is right. Later ones keep KV itself.
        if isclose(found, rating * sqrt(2), rel_tol=0.03):
            found = round(found * sqrt(3 / 2), decimals)
            self.ask(assignment(letter, "K", found, decimals))
        if not any(isclose(found, rating * factor, rel_tol=0.05) for factor in (1, sqrt(3))):
            self.warnings.append(
                f"Motor {letter} on {self._url} has a KV of {found:.4g} in its sketch, and its "
                f"torque_constant means {rating:.0f}, so a free wheel may speed up by itself. Make the two "
                "agree, and use SimpleFOC 2.3.3 or later."
            )
        return found

    def _warn_if_short(self, letter: str, name: str, limit: float, needed: float, unit: str) -> None:
        if limit < 0.999 * needed:
            self.warnings.append(
                f"Motor {letter} on {self._url} needs {needed:.3g} {unit} for full torque at full speed, and "
                f"its {name} is {limit:.3g}. Raise that in the sketch, or lower the rig's limits."
            )
