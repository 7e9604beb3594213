"""What the name of a column or a file says: which sensor, which axis, and in what unit."""

import re
import unicodedata
from functools import lru_cache
from math import radians
from typing import NamedTuple, TypeVar

from service.maths import GRAVITY

T = TypeVar("T")
SENSORS = ("accel", "gyro", "mag")
AXES = {"time": "t", "accel": "xyz", "gyro": "xyz", "mag": "xyz", "truth": "wxyz", "": "xyz"}

# Each unit's size in seconds, m/s², rad/s or µT, and its spellings once the punctuation is gone.
_UNITS = [
    ("time", "s", 1.0, "s|sec(ond)?s?"),
    ("time", "ms", 1e-3, "ms|msecs?|millis?(ec(ond)?s?)?"),
    ("time", "us", 1e-6, "us|usecs?|micros?(ec(ond)?s?)?"),
    ("time", "ns", 1e-9, "ns|nsecs?|nanos?(ec(ond)?s?)?"),
    ("accel", "m/s2", 1.0, "mp?s(ec)?[2s]"),
    ("accel", "g", GRAVITY, "gs?"),
    ("accel", "mg", GRAVITY / 1000, "mg|millig"),
    ("gyro", "rad/s", 1.0, "rad(ians?)?(p|per)?(s|sec)?1?"),
    ("gyro", "deg/s", radians(1), "deg(rees?)?(p|per)?(s|sec)?1?|dps"),
    ("gyro", "mdps", radians(0.001), "mdps|mdegs"),
    ("mag", "uT", 1.0, "ut|microt(esla)?"),
    ("mag", "gauss", 100.0, "g|ga|gs|gauss"),
    ("mag", "mG", 0.1, "mga?|m(illi)?gauss"),
    ("mag", "nT", 1e-3, "nt"),
    ("mag", "mT", 1e3, "mt"),
    ("mag", "T", 1e6, "t|tesla"),
]
UNITS = {quantity: {unit: size for of, unit, size, _ in _UNITS if of == quantity} for quantity, *_ in _UNITS}
_SPELLINGS = {
    "accel": "a|ac|acl|gf|acc[el]?s?|acc?el[a-z]*?|grav(?:ity)?",
    "gyro": "g|gy|w|gyr[a-z]*?|giro[a-z]*?|omegas?|angular|rot(?:ations?)?",
    "mag": "m|b|h|mg|mag[ns]?|magne[a-z]*?|compass",
    "truth": "q|quat(?:ernion)?s?|orientation",
}
_SYMBOLS = str.maketrans({"μ": "u", "Μ": "U", "°": " deg ", "Â": ""})
_ANY_SENSOR = "|".join(_SPELLINGS.values())
_JOINED = re.compile(rf"\b(?:(lin|raw)?({_ANY_SENSOR})([wxyz])|([xyz])({_ANY_SENSOR}))\b")
# Of several versions of one sensor's readings, the one with the least doubt is taken.
_DOUBTS = {
    -1: "true|truth|gt|vicon|optitrack|mocap",
    0: "imu|sensor|axis|field|vel(ocity)?|rate|data|values?|cal(ibrated)?|total",
    1: "raw|uncal[a-z]*|adc|lsb|counts|lin(ear)?|filt(ered)?|high|wr",
    2: "grav(ity)?|user|free|earth|world|global|vector|game",
}
_NOT_READINGS = "bias|offset|cov(ariance)?|std|var|err(or)?|desired|euler|angles?|delta|pos(ition)?"
OTHER_QUANTITY = _NOT_READINGS + "|roll|pitch|yaw|heading|location|(lat|lon|alt)(g?itude)?|temp.*|press.*"


class Meaning(NamedTuple):
    sensor: str  # a key of AXES
    axis: str
    rest: tuple[str, ...]  # the other words, among which may be a unit


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", name[:200]).translate(_SYMBOLS)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(re.findall(r"[a-z]+|[0-9]+", re.sub("ang[ _]?vel", "angular ", text.lower())))


def says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def is_time(name: str) -> bool:
    """A lone t is a time, but the one in "Temp t (C)" or "B (u T)" is not."""
    unit, rest = split_unit("time", words_of(name))
    is_alone = rest in (("t",), ("ts",)) or bool(unit and not rest)
    return is_alone or says(name, "[a-z]*time(stamp)?s?|stamp|date|elapsed|epoch|utc|clock|millis|micros")


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    words = [] if says(name, _NOT_READINGS) else [*words_of(name)]
    if not says(name, "[xyz]"):
        words = _JOINED.sub(r"\1 \2\5 \3\4", " ".join(words)).split()  # linaccx and xacc come apart
    axis = next((words.index(letter) for letter in "xyzw" if letter in words), -1)
    # A short word names a sensor only before an axis: the m of "X (m/s²)" is no magnetometer.
    sensors = [at for at, word in enumerate(words) if _key(_SPELLINGS, word) and (len(word) > 2 or at < axis)]
    if axis < 0 and len({_key(_SPELLINGS, words[at]) for at in sensors}) > 1:
        sensors = []
    best = max(sensors, key=lambda at: (len(words[at]) > 2, -abs(at - axis)), default=-1)
    rest = tuple(word for at, word in enumerate(words) if at not in (axis, best) or doubt((word,)))
    return Meaning(_key(_SPELLINGS, [*words, ""][best]) or "", [*words, ""][axis], rest)


def meanings(names: list[str]) -> list[Meaning]:
    """Of a header, in which p, q, r are axes, and so are the indices of acc[0] to acc[2]."""
    spelt = {"p": "gyro x", "q": "gyro y", "r": "gyro z"} if {*"pqr"} <= {*map(str.lower, names)} else {}
    families: dict[tuple[str, str], dict[str, str]] = {}
    for name in (name for name in names if not meaning(name).axis):
        for index in re.finditer(r"(?<!\d)\d(?!\d)", name):
            families.setdefault((name[: index.start()], name[index.end() :]), {})[index[0]] = name
    for (start, end), members in families.items():
        axes = {"0123": "wxyz"} if says(start, _SPELLINGS["truth"]) else {"012": "xyz", "123": "xyz"}
        # A0 to A2 are as likely to be pins as an accelerometer.
        start = start if len(members) == 4 or meaning(start).sensor else f"{start}n"
        for digit, axis in zip(digits := sorted(members), axes.get("".join(digits), ""), strict=False):
            spelt[members[digit].lower()] = f"{start} {axis} {end}"
    return [meaning(spelt.get(name.lower(), name)) for name in names]


@lru_cache(maxsize=4096)
def unit_named(quantity: str, text: str) -> str:
    spellings = {unit: pattern for of, unit, _, pattern in _UNITS if of == quantity}
    return _key(spellings, "".join(words_of(text))) or ""


def split_unit(quantity: str, words: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    """The unit that some run of `words` spells, the longest first, and the other words."""
    for length in (3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            if unit := unit_named(quantity, "".join(words[start : start + length])):
                return unit, words[:start] + words[start + length :]
    return "", words


def doubt(words: tuple[str, ...]) -> int:
    return max((level for word in words if (level := _key(_DOUBTS, word))), default=0)


def identity(words: tuple[str, ...]) -> frozenset[str]:
    """The words that may tell one device from another."""
    return frozenset(word for word in words if _key(_DOUBTS, word) is None and not meaning(word).sensor)


def _key(patterns: dict[T, str], word: str) -> T | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, word)), None)
