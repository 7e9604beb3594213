"""What a column's name says: which quantity, which axis, and in what unit."""

import re
import unicodedata
from math import radians
from typing import NamedTuple

from service.maths import GRAVITY

# To seconds, m/s², rad/s and µT.
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "accel": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000},
    "gyro": {"rad/s": 1.0, "deg/s": radians(1), "mdps": radians(0.001)},
    "mag": {"uT": 1.0, "gauss": 100.0, "mG": 0.1, "nT": 1e-3, "mT": 1e3, "T": 1e6},
}
AXES = {
    "time": ("",),
    "accel": tuple("xyz"),
    "gyro": tuple("xyz"),
    "mag": tuple("xyz"),
    "truth": tuple("wxyz"),
}

_SPELLINGS = {
    "time": {
        "s": "s sec secs second seconds",
        "ms": "ms msec millis millisecond milliseconds",
        "us": "us usec micros microsecond microseconds",
        "ns": "ns nsec nanos nanosecond nanoseconds",
    },
    "accel": {"m/s2": "ms2 mss mps2 msec2", "g": "g gs", "mg": "mg"},
    "gyro": {"rad/s": "rads radsec rads1 radps", "deg/s": "degs degsec degs1 dps degreess", "mdps": "mdps"},
    "mag": {
        "uT": "ut microtesla",
        "gauss": "g ga gs gauss",
        "mG": "mg mga mgauss milligauss",
        "nT": "nt",
        "mT": "mt",
        "T": "t tesla",
    },
}
_UNIT_WORDS = {
    quantity: {word: unit for unit, words in units.items() for word in words.split()}
    for quantity, units in _SPELLINGS.items()
}
_SENSOR_WORDS = {
    word: quantity
    for quantity, words in {
        "accel": "a ac acc accl acce accel acceleration accelerometer gf",
        "gyro": "g gy gyr gyro gyros gyroscope w omega angular rotation",
        "mag": "m b h mg mag magn magnet magnetic magnetometer compass",
        "truth": "q quat quaternion orientation",
    }.items()
    for word in words.split()
}
_JOINED = re.compile(rf"({'|'.join(_SENSOR_WORDS)})([wxyz])|([xyz])({'|'.join(_SENSOR_WORDS)})")
_TIME_WORDS = frozenset({"t", "ts", "time", "timestamp", "stamp", "datetime", "elapsed", "epoch", "uptime"})
_CLOCK_CALLS = frozenset({"ms", "us", "millis", "micros", "sec", "secs", "seconds", "milliseconds"})
_FILLERS = frozenset({"imu", "sensor", "axis", "field", "velocity", "rate", "data", "value"})
_TRUTH_WORDS = frozenset({"true", "truth", "gt", "vicon", "optitrack", "mocap"})
_NOT_READINGS = frozenset(
    {"bias", "offset", "cov", "covariance", "std", "error", "desired", "gravity", "euler", "angle", "delta"}
)


class Meaning(NamedTuple):
    quantity: str | None  # a key of AXES, or None for a bare x, y or z
    axis: str
    unit: str | None
    doubt: int  # of two columns that mean the same, the one with less doubt is taken


def meaning(name: str) -> Meaning | None:
    words = _words(name)
    if not words or len(words) > 16 or _NOT_READINGS.intersection(words):
        return None
    return _vector_part(words) or _time(words)


def sensor_named(name: str) -> Meaning | None:
    """The sensor that a file's name stands for."""
    words = _words(name)
    found = {_SENSOR_WORDS[word] for word in words if len(word) > 2 and word in _SENSOR_WORDS}
    return Meaning(found.pop(), "", None, len(words) - 1) if len(found) == 1 else None


def is_derived(name: str) -> bool:
    """Phone apps export gravity and biases in files that look like a sensor's."""
    return bool(_NOT_READINGS.intersection(_words(name)))


def unit_named(quantity: str, text: str) -> str | None:
    return _UNIT_WORDS[quantity].get("".join(_words(text)))


def _words(name: str) -> list[str]:
    text = unicodedata.normalize("NFKC", name[:200]).replace("μ", "u").replace("Μ", "U").replace("°", " deg ")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[a-z]+|[0-9]+", text.lower().replace("â", ""))


def _split_unit(quantity: str, words: list[str]) -> tuple[str | None, list[str]]:
    """The unit that some run of `words` spells, the longest first, and the other words."""
    known = _UNIT_WORDS.get(quantity, {})
    for length in (3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            if unit := known.get("".join(words[start : start + length])):
                return unit, words[:start] + words[start + length :]
    return None, words


def _vector_part(words: list[str]) -> Meaning | None:
    if not (found := _sensor_and_axis(words)):
        return None
    quantity, axis, rest = found
    if quantity is None:
        # Only a unit that belongs to one sensor can stand for it: g is also gauss.
        named = {key: unit for key in ("accel", "gyro", "mag") if (unit := unit_named(key, "".join(rest)))}
        if len(named) == 1:
            sensor, its_unit = named.popitem()
            return Meaning(sensor, axis, its_unit, 0)
        return Meaning(None, axis, "".join(rest) or None, 0) if named or not rest else None
    if axis not in AXES[quantity]:
        return None
    unit, rest = _split_unit(quantity, rest)
    # A group's name above "ax", or its unit, may name the sensor a second time.
    others = [word for word in rest if word not in _FILLERS and _SENSOR_WORDS.get(word) != quantity]
    return Meaning(quantity, axis, unit, sum(-1 if word in _TRUTH_WORDS else 1 for word in others))


def _sensor_and_axis(words: list[str]) -> tuple[str | None, str, list[str]] | None:
    def without(*places: int) -> list[str]:
        return [word for place, word in enumerate(words) if place not in places]

    axes = [place for place, word in enumerate(words) if word in ("x", "y", "z")]
    axes = axes or [place for place, word in enumerate(words) if word == "w"]
    if not axes:
        for place, word in enumerate(words):
            if match := _JOINED.fullmatch(word):
                return _SENSOR_WORDS[match[1] or match[4]], match[2] or match[3], without(place)
            if word in ("q", "quat") and words[place + 1 : place + 2] in (["0"], ["1"], ["2"], ["3"]):
                return "truth", "wxyz"[int(words[place + 1])], without(place, place + 1)
        return None
    axis = axes[0]
    # After the axis, a short word is a unit: the m of "X (m/s²)" is no magnetometer.
    sensors = [at for at, word in enumerate(words) if word in _SENSOR_WORDS and (at < axis or len(word) > 2)]
    if not sensors:
        return None, words[axis], without(axis)
    sensor = max(sensors, key=lambda at: (len(words[at]) > 2, -abs(at - axis)))
    return _SENSOR_WORDS[words[sensor]], words[axis], without(axis, sensor)


def _time(words: list[str]) -> Meaning | None:
    if not _TIME_WORDS.intersection(words) and not (len(words) == 1 and words[0] in _CLOCK_CALLS):
        return None
    unit, rest = _split_unit("time", words)
    others = [word for word in rest if word not in _TIME_WORDS]
    # A lone t is a time, but the one in "Temp t (C)" or "B (u T)" is not.
    if others and _TIME_WORDS.intersection(words) == {"t"}:
        return None
    return Meaning("time", "", unit, len(others))
