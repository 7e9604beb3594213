"""The `[control]` table: everything that can be tuned while the rig runs."""

import json
from math import radians, sin
from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from bench_config.models._table import LARGEST, Flag, NonNegative, Number, Positive, Table, Triple

BUILT_IN_CONTROLLER, EXTERNAL_CONTROLLER = "funnel", "external"
_MOST_OPTION_BYTES = 8192


def _is_not_vanishing(gain: float) -> float:
    if gain < 1e-9:
        raise ValueError(f"{gain:g} is too small to derive the other gains from; use 1e-9 or more")
    return gain


_Gain = Annotated[Positive, AfterValidator(_is_not_vanishing)]
Gain = _Gain | tuple[_Gain, _Gain, _Gain]
Bandwidth = Annotated[Number, Field(ge=0.01, le=1000)]
Width = Annotated[Number, Field(ge=1e-9, le=100)]


class Funnel(Table):
    """A shrinking envelope ξ on the error e = 1 − cos(θ/2). ξ = 0.05 is 36°."""

    xi_0: Width | None = None
    """Width on arming and after a new reference. Left out, twice the error then, and at least 20°."""
    xi_inf: Width | None = None
    """Final width, in the paper's measure."""
    final_deg: Annotated[Number, Field(ge=0.01, le=180)] | None = None
    """Final width, degrees; it overrides `xi_inf`. With neither, 2° for tracking and 10° for the observer."""
    ell: Positive = 1.0
    """Rate at which it narrows, 1/s."""
    delta: Annotated[Number, Field(gt=1, le=LARGEST)] = 1.7
    """Where the barrier becomes infinite, as a multiple of the width; above 1."""

    @field_validator("xi_inf")
    @classmethod
    def _can_be_reached(cls, width: float | None) -> float | None:
        if width is not None and width > 1.0:
            raise ValueError("it is not in degrees, and 1 is already a half turn; for degrees, use final_deg")
        return width

    def final_width(self, default_deg: float) -> float:
        if self.final_deg is None and self.xi_inf is not None:
            return self.xi_inf
        return 2.0 * sin(radians(self.final_deg or default_deg) / 4.0) ** 2


class Control(Table):
    controller: Annotated[str, Field(min_length=1, max_length=200)] = BUILT_IN_CONTROLLER
    """`funnel` (the paper's), `pd`, `external`, the name of an installed plug-in, or `module:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The parameters of any controller but `funnel`."""
    estimator: Annotated[str, Field(min_length=1, max_length=200)] = "observer"
    """`observer` (the paper's), `kalman`, the name of an installed plug-in, or `module:Class`."""
    estimator_options: dict[str, Any] = Field(default_factory=dict)
    """The parameters of any estimator but `observer`."""
    use_gyro: Flag = False
    """Use the gyro while it is healthy."""
    use_compass: Flag = True
    """Take heading from the compass. Without it, heading starts at zero and drifts."""

    control_bandwidth: Bandwidth | None = None
    """Speed of the controller, rad/s. Left out, it follows from the torque limit and the delay."""
    observer_bandwidth: Bandwidth | None = None
    """Speed of the observer in tilt, rad/s. Left out, it follows from the accelerometer's rate."""
    heading_bandwidth: Bandwidth | None = None
    """Speed of the observer in heading, rad/s. Left out, it follows from the compass's rate."""
    disarmed_bandwidth: Bandwidth = 3.6
    """Speed of the observer while the rig is disarmed, and so on other people's logs, rad/s."""

    k_o: Gain | None = None
    """Observer attitude gain, 1/s; one number or one for each axis. Derived when left out."""
    gamma_o: Gain | None = None
    """Observer rate gain, N·m; one number or one for each axis. Derived when left out."""
    k_w: Gain | None = None
    """Controller attitude gain, N·m; one number or one for each axis. Derived when left out."""
    k_c: Gain | None = None
    """Controller rate gain, N·m·s; one number or one for each axis. Derived when left out."""
    k_beta: Gain | None = None
    """Gain of the auxiliary attitude, 1/s; one number or one for each axis. Derived when left out."""
    observer_funnel: Funnel = Field(default_factory=Funnel)
    """Envelope on the angle between the estimate and the measurement."""
    tracking_funnel: Funnel = Field(default_factory=Funnel)
    """Envelope on the angle between the estimate and the reference."""

    barrier_cap: NonNegative = 3.0
    """Most that a funnel adds to the gains, as a multiple of them. 1e9 is the paper's uncapped barrier."""
    estimate_disturbance: Flag = True
    """Estimate the outside torque, and cancel it."""
    separate_vectors: Flag = True
    """Correct tilt by the accelerometer and heading by the compass, instead of both by QUEST."""
    reject_outliers: Flag = True
    """Leave out spikes, disturbed fields and accelerations."""
    field_tolerance: Annotated[Number, Field(ge=0.01, le=10)] = 0.1
    """Change in the field's strength or dip, as a share of its strength, that counts as a disturbance."""
    adapt_bandwidth: Flag = True
    """Speed the observer up after arming, in a manoeuvre, and while its innovations are biased."""
    compensate_wheels: Flag = True
    """Allow for the wheels' gyroscopic torque, and find friction from the motors' own motion."""
    compensate_delay: Flag = True
    """Allow for the age of each sample, and look `delay` ahead."""
    delay: Annotated[Number, Field(ge=0, le=0.5)] = 0.01
    """Seconds from a torque command to its effect. `attbench identify` measures it."""
    limit_approach: Flag = True
    """Close a large error no faster than the rate limit allows and the motors can stop."""
    initial_estimate_deg: Triple | None = None
    """[roll, pitch, yaw] at which the observer starts. Left out, it starts at the first measurement."""

    @field_validator("options", "estimator_options")
    @classmethod
    def _is_plain_data(cls, options: dict[str, Any]) -> dict[str, Any]:
        try:
            size = len(json.dumps(options, allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise ValueError("use only finite numbers, text, true, false, lists and tables") from None
        if size > _MOST_OPTION_BYTES:
            raise ValueError(f"it is over the limit of {_MOST_OPTION_BYTES} bytes; keep data in a file")
        return options
