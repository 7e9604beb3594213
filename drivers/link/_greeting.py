"""Saying hello to a `link` board, and taking the faster baud rate that it offers."""

import threading
import time
from typing import NamedTuple

from drivers.common import (
    BOOT_LOADER_SECONDS,
    aligning_seconds,
    latency_warnings,
    printable,
    unexpected_answer,
)
from drivers.link._session import LinkEnd
from protocols.link import FALL_BACK, VERSION, Identity, Kind

_SWITCH_SECONDS = 0.02  # for the board to act on FASTER
_TRIAL_HELLOS, _TRIAL_REPEATS = 16, 1  # the first may be lost in the change

# Two hellos at once would take each other's answers.
_hello_lock = threading.Lock()


class Board(NamedTuple):
    identity: Identity
    description: str
    warnings: list[str]  # about the line to it


def greet(link: LinkEnd, motors: int) -> Board:
    """`motors` is the rig's count: the IMU's board may be the one that must align them first."""
    with _hello_lock:
        identity = _greet_at_fast_rate(link) if _is_fast(link) else _greet_at_first_rate(link, motors)
        if identity.version != VERSION:
            raise link.error(
                f"{link.name} speaks version {identity.version} of `link`, and this attbench speaks "
                f"{VERSION}. Upload the sketch that came with it."
            )
        # Only once, since later the other driver may be using the port.
        may_speed_up, link.session.may_speed_up = link.session.may_speed_up, False
        is_offered = may_speed_up and identity.fast_baud > link.port.baud
        warnings = _try_faster(link, identity.fast_baud) if is_offered else []
    link.start_watching()
    faster = f" at {link.port.baud} baud" if _is_fast(link) else ""
    description = f"{printable(identity.name)} (link {identity.version}){faster}"
    return Board(identity, description, warnings + latency_warnings(link.port, link.round_trip))


def _is_fast(link: LinkEnd) -> bool:
    return link.port.baud != link.session.first_baud


def _hello(link: LinkEnd, patience: float = 1.0) -> Identity | None:
    frame = link.request(Kind.HELLO, bytes([VERSION]), Kind.IDENTITY, patience)
    return frame and Identity.unpack(frame.payload)


def _greet_at_first_rate(link: LinkEnd, motors: int) -> Identity:
    # Sketches of AttbenchLink 1.0 take a second for each motor before they announce themselves.
    identity = _hello(link, BOOT_LOADER_SECONDS + motors)
    if identity is None and link.session.boots:
        identity = _hello(link, aligning_seconds(motors))
    # The first answer may have waited for a boot, so a second one times the link.
    if identity := identity and _hello(link):
        return identity
    raise link.fail(
        f"{link.name} {unexpected_answer(link.session.first_bytes)} where a `link` device says hello. "
        f"Check that it runs the sketch that came with this attbench, at {link.session.first_baud} baud."
    )


def _greet_at_fast_rate(link: LinkEnd) -> Identity:
    """On a port that the other driver keeps at the faster rate, which the board may have left."""
    if identity := _hello(link):
        return identity
    raise link.fail(f"{link.name} stopped answering at {link.port.baud} baud. Check its cable and supply.")


def _try_faster(link: LinkEnd, baud: int) -> list[str]:
    """If the line cannot carry `baud`, this puts the port back and warns. The board follows by itself."""
    link.send(Kind.FASTER, resync=True)
    time.sleep(link.round_trip + _SWITCH_SECONDS)
    round_trip, first_baud = link.round_trip, link.session.first_baud
    if link.port.set_baud(baud) and _passes_trial(link):
        return []
    link.port.set_baud(first_baud)
    link.round_trip = round_trip
    trouble = f"{link.name} did not work well at the {baud} baud that its board offers"
    cure = "Lower FAST_BAUD in the sketch, or set it to 0."
    if not _hello(link, FALL_BACK + 2.0):
        raise link.fail(f"{trouble}, and has not answered since. {cure}")
    return [f"{trouble}, so it stays at {first_baud}. {cure}"]


def _passes_trial(link: LinkEnd) -> bool:
    first = link.sequence
    for answered in range(1, _TRIAL_HELLOS + 1):
        if not _hello(link) or (link.sequence - first) % 0x10000 > answered + _TRIAL_REPEATS:
            return False
    return True
