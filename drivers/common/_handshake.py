"""What the `link`, ODrive and SimpleFOC drivers all check and say while they open a device."""

from typing import Annotated

from pydantic import Field

from bench_config.models import Whole
from drivers.interfaces import DeviceError
from drivers.ports import Port

Baud = Annotated[Whole, Field(ge=1200, le=12_000_000)]
PortName = Annotated[str, Field(min_length=1)]

# Opening a port restarts many boards, and they ignore their input until they have booted.
BOOT_SECONDS = 4.0
# A SimpleFOC sketch also aligns each motor first, which takes about three seconds.
MOTOR_BOOT_SECONDS = 12.0
# The rest absorbs the difference between two clocks, and lets a backlog drain.
_MOST_LOAD = 0.95
_BITS_PER_BYTE = 10
_USUAL_BAUDS = (115200, 230400, 500000, 1000000, 2000000)


def check_wire_load(role: str, port: str, bytes_per_second: float, baud: int) -> float:
    """The share of `baud` that is used. Too much is refused, since every torque would then queue."""
    bits = bytes_per_second * _BITS_PER_BYTE
    if bits > _MOST_LOAD * baud:
        enough = next((rate for rate in _USUAL_BAUDS if bits <= _MOST_LOAD * rate), round(bits / 0.8))
        raise DeviceError(
            f"{role}: {port} would carry {bits / baud:.0%} of what {baud} baud allows, and the limit is "
            f"{_MOST_LOAD:.0%}. Set {role}.baud = {enough} (on the device too, unless it has native USB), "
            "or lower loop.rate_hz."
        )
    return bits / baud


def latency_warnings(port: Port, round_trip: float) -> list[str]:
    advice = port.latency_advice(round_trip)
    return [f"An answer from {port.url} takes {round_trip * 1000:.0f} ms. {advice}"] if advice else []


def unexpected_answer(data: bytes) -> str:
    if not data:
        return "stayed silent"
    is_text = all(32 <= byte < 127 or byte in b"\t\r\n" for byte in data)
    return (
        f"answered '{printable(data[:40].strip())}'" if is_text else f"answered {data[:12].hex(' ').upper()}"
    )


def printable(text: bytes) -> str:
    """A device's text, safe to show in a terminal."""
    return "".join(chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in text)
