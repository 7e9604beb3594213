"""The body being controlled, and the limits that end a run."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bench_config.models._table import Flag, NonNegative, Positive, Rows, Table, Triple


def _is_positive_definite(inertia: Triple | Rows) -> Triple | Rows:
    (a, b, c), (d, e, f), (g, h, i) = rows = _as_rows(inertia)
    if max(abs(b - d), abs(c - g), abs(f - h)) > 1e-6 * max(abs(a), abs(e), abs(i)):
        raise ValueError("the matrix is not symmetric; give each product of inertia twice")
    if min(a, a * e - b * d, determinant(rows)) <= 0:
        raise ValueError("it is not positive definite; every principal inertia must be above zero")
    return inertia


Inertia = Annotated[Triple | Rows, AfterValidator(_is_positive_definite)]


class Body(Table):
    inertia: Inertia
    """Inertia about the pivot, kg m²: three principal values or a 3×3 matrix."""
    mass: Positive | None = None
    """Floating mass, kg. `identify` needs it to turn imbalance into a centre-of-mass offset."""
    imbalance: Triple | None = None
    """Weight times the centre of mass's offset from the pivot, N·m in body axes. It is fed forward."""
    commissioned: Flag = False
    """`commission` measured the inertia and the imbalance. Remove this when the payload changes."""

    @property
    def matrix(self) -> Rows:
        return _as_rows(self.inertia)


class Limits(Table):
    max_tilt_deg: Annotated[Positive, Field(le=180)] = 30.0
    """Tilt of the body's z axis from vertical that latches a fault. 180 allows any attitude."""
    max_rate_deg_s: Positive = 90.0
    """Body rate that latches a fault."""
    max_swing_deg: Annotated[Positive, Field(le=180)] | None = None
    """RMS swing about a reference at rest that latches a fault if the loop keeps it up for half a minute.
    Left out, the largest of 0.8°, 0.4 of the tracking funnel's final width, and twice what noise gives."""
    max_sample_age: Annotated[Positive, Field(le=1)] = 0.1
    """Seconds without new sensor data or motor feedback that end the torque."""
    ride_through: Annotated[NonNegative, Field(le=1)] = 0.0
    """Seconds that such a gap may last in all and control still resume. A longer one latches a fault."""
    on_fault: Literal["coast", "brake"] = "coast"
    """`brake` first brings the body to rest, if the fault leaves its rate known and the motors sound."""


def determinant(rows: Rows) -> float:
    (a, b, c), (d, e, f), (g, h, i) = rows
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)


def _as_rows(inertia: Triple | Rows) -> Rows:
    x, y, z = inertia
    if isinstance(x, tuple):
        return inertia  # type: ignore[return-value]
    return ((x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z))  # type: ignore[return-value]
