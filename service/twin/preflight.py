"""Flying a set of parameters on the twin before the rig gets them.

The flight is harder than the rig's day: a lighter body, more delay, funnels already narrow, and the fastest
slews that a reference may ask for. That is the margin for seeds and manoeuvres that were not flown.
"""

import json
from contextlib import suppress
from functools import lru_cache
from math import degrees, hypot, radians
from typing import Any, NamedTuple

from bench_config import BenchError, InputError
from bench_config.loading import amended
from bench_config.models import EXTERNAL_CONTROLLER, Config, Control, Reference
from service.control.references import MOST_RATE_SHARE, Envelope
from service.control.signals import Notice
from service.control.unused import unused_keys
from service.loop.core import Command, Pipeline
from service.maths import ZERO, angle_between, relative, subtract, to_euler_deg, unrotate
from service.twin.model import physical_truth, pinned_twin
from service.twin.simulation import Json, Rms, Score, Simulation, fitted

# A faster loop is flown at this rate, which keeps the flight short and errs on the safe side.
_FASTEST_HZ = 250.0
_SLEW_SECONDS, _OVERTIME_SECONDS, _HOLD_SECONDS, _REFERENCE_SECONDS = 6.0, 3.5, 4.0, 3.0
_LIGHTER, _SLOWER = 0.85, 1.5
_LEAST_ELL = 4.0
_FIX = "Try a smaller change."
_SEED = 0x5EED
# A result this close to the config file's own is no fault of the patch.
_NO_WORSE = 1.2


class Flight(NamedTuple):
    fault: str | None
    figures: dict[str, float | None]


def predict(config: Config, control: Control, reference: Reference | None) -> dict[str, Any]:
    """Whether `control` is safe to apply, and its flight's figures. `config.control` is the yardstick."""
    moving = reference is not None and (
        reference.kind in ("spin", "sinusoid") or not getattr(reference, "shaped", True)
    )
    extra = reference.model_dump_json() if reference and moving else None
    present, patched = _spelt_out(config, config.control), _spelt_out(config, control)
    flight = _fly(patched, extra, hardened=True)
    reason = _objection(config, flight, None)
    if reason:
        yardstick = _fly(present, extra, hardened=True)
        if yardstick.fault:
            # The margin is more than this rig has at all, so it would tell no patch from another.
            flight, yardstick = _fly(patched, extra, hardened=False), _fly(present, extra, hardened=False)
        reason = _objection(config, flight, yardstick)
        if reason and yardstick.fault:
            reason += " The config file's own parameters fail there too, so check [twin] and the limits."
    return {"ok": reason is None, "reason": reason, "warnings": unused_keys(control), **flight.figures}


def _spelt_out(config: Config, control: Control) -> str:
    """Equal tables give equal text, whichever of their defaults were written down."""
    if control.controller == EXTERNAL_CONTROLLER:
        # That program is flying the rig. With a stand-in, the estimator's parameters are still tried.
        control = control.model_copy(update={"controller": "pd"})
    return json.dumps(config.model_dump(mode="json", exclude_unset=True) | {"control": control.model_dump()})


def _objection(config: Config, flight: Flight, yardstick: Flight | None) -> str | None:
    if flight.fault:
        return flight.fault
    limit = config.limits.max_rate_deg_s
    room = (1.0 - MOST_RATE_SHARE) * limit
    for key, most, words in (
        ("peak_rate_error_deg_s", room, "the rate strays {:.3g}°/s from the reference's"),
        ("rate_error_rms_deg_s", 0.2 * room, "the body swings at {:.3g}°/s RMS in a hold"),
        ("saturated_percent", 25.0, "the torque is at its limit for {:.0f} % of a hold"),
        ("peak_error_deg", 20.0, "the attitude strays {:.3g}° from the reference"),
        ("tracking_rms_deg", 5.0, "the attitude stays {:.3g}° RMS off its target"),
    ):
        if yardstick and not yardstick.fault:
            most = max(most, _NO_WORSE * (yardstick.figures[key] or 0.0))
        if (value := flight.figures[key] or 0.0) > most:
            return (
                f"On the twin, flown with margin, {words.format(value)}; the most allowed is "
                f"{most:.3g}. {_FIX}"
            )
    return None


@lru_cache(maxsize=8)
def _fly(config_json: str, reference_json: str | None, hardened: bool) -> Flight:
    """It takes JSON so that the yardstick's flight is remembered."""
    config = _for_flight(Config.model_validate_json(config_json), hardened)
    simulation = Simulation(config, _SEED)
    log = _Log(simulation)
    try:
        simulation.wait_until_ready(timeout=3.0)
        simulation.pipeline.apply(Command("set_reference", _slews(simulation.pipeline, hardened)))
        simulation.pipeline.apply(Command("arm"))
        log.fly(_SLEW_SECONDS)
        if (setpoint := simulation.pipeline.last.setpoint) and setpoint.rate != ZERO:
            log.fly(_OVERTIME_SECONDS)
        log.fly(_HOLD_SECONDS, steady=True)
        if reference_json:
            # It fits where the rig is, which need not be where the slews left the twin.
            with suppress(InputError):
                simulation.pipeline.apply(Command("set_reference", json.loads(reference_json)))
                log.fly(_REFERENCE_SECONDS, judged=False)
    except BenchError as error:
        return Flight(str(error), log.figures())
    return Flight(log.fault, log.figures())


class _Log:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._score = simulation, Score(simulation)
        self._rate_error, self._saturation = Rms(), Rms()
        self._peak_error = self._peak_rate_error = 0.0
        self.fault: str | None = None

    def fly(self, seconds: float, steady: bool = False, judged: bool = True) -> None:
        pipeline, plant = self._simulation.pipeline, self._simulation.plant
        limit = pipeline.config.limits.max_rate_deg_s
        for tick in range(0 if self.fault else round(seconds * pipeline.config.loop.rate_hz)):
            self._simulation.step()
            self._score.take(steady)
            setpoint = pipeline.last.setpoint
            if setpoint is None or self._score.peak_rate > radians(limit):
                outcome = _cause(pipeline.faults[0]) if pipeline.faults else None
                outcome = outcome or f"The body turns faster than limits.max_rate_deg_s = {limit:g}"
                self.fault = f"On the twin this ends in a fault after {plant.time:.1f} s. {outcome}. {_FIX}"
                return
            if judged and tick % 2:
                error = hypot(*subtract(plant.rate, unrotate(relative(setpoint.q, plant.q), setpoint.rate)))
                self._peak_rate_error = max(self._peak_rate_error, error)
                self._peak_error = max(self._peak_error, angle_between(setpoint.q, plant.q))
                if steady:
                    self._rate_error.add(error)
            if steady:
                self._saturation.add(pipeline.last.saturated)

    def figures(self) -> dict[str, float | None]:
        score, saturation = self._score.figures(), self._saturation.value
        scored = ("tracking_rms_deg", "estimate_rms_deg", "peak_rate_deg_s", "peak_torque")
        return {key: score[key] for key in scored} | {
            "peak_error_deg": degrees(self._peak_error),
            "peak_rate_error_deg_s": degrees(self._peak_rate_error),
            "rate_error_rms_deg_s": self._rate_error.degrees,
            "saturated_percent": saturation and 100.0 * saturation**2,
        }


def _cause(fault: Notice) -> str:
    """Without the advice, which is for a rig. A plug-in's exception may hold full stops of its own."""
    split = fault.message.rsplit if fault.name.endswith("_failed") else fault.message.split
    return split(". ", 1)[0]


def _for_flight(config: Config, hardened: bool) -> Config:
    """At rest, with the funnels narrow in a few seconds however slowly they were to close."""
    # The flight has a seed of its own, which must not draw another rig.
    config = amended(config, {"twin": pinned_twin(config) | {"physics": None}})
    control, twin = config.control, config.twin
    rate_hz = min(config.loop.rate_hz, _FASTEST_HZ)
    patch: dict[str, Any] = {
        "loop": {"rate_hz": rate_hz},
        "control": {
            "initial_estimate_deg": None,
            "observer_funnel": {"ell": max(control.observer_funnel.ell, _LEAST_ELL)},
            "tracking_funnel": {"ell": max(control.tracking_funnel.ell, _LEAST_ELL)},
        },
        "twin": {"start_q": None, "start_euler_deg": None, "start_rate": ZERO, "start_wheel_rpm": None},
        "reference": None,
    }
    if hardened:
        inertia = physical_truth(config).inertia
        patch["twin"]["inertia"] = [[_LIGHTER * entry for entry in row] for row in inertia]
        # The link keeps its own delay, whose mean there and back is the sum of its bounds.
        margin = (_SLOWER - 1.0) * sum(twin.usb_delay or ()) + 1.0 / rate_hz
        patch["twin"]["delay"] = min(1.0, _SLOWER * twin.delay + margin)
    return amended(config, patch)


def _slews(pipeline: Pipeline, hardened: bool) -> Json:
    """Out in yaw and tilt, then across the tilt; sized to be over in the time allowed."""
    config, estimate = pipeline.config, pipeline.last.estimate
    assert estimate is not None
    stance = pipeline.stance()
    envelope = Envelope(config, estimate.q, stance)
    pace = envelope.pace(0.0, config.limits.max_rate_deg_s if hardened else None, None)
    rate, acceleration = degrees(pace.rate), degrees(pace.braking if hardened else pace.acceleration)
    yaw = min(170.0, 6.0 * acceleration, 2.5 * rate)
    lean = min(0.04 * yaw, 0.3 * config.limits.max_tilt_deg)
    out, across = (
        fitted(config, estimate.q, stance, turn) for turn in ((lean, -lean, yaw), (-lean, lean, 0.85 * yaw))
    )
    return {
        "kind": "waypoints",
        "points": [to_euler_deg(estimate.q), out, across],
        "dwell": 0.3,
        "max_rate_deg_s": max(rate, 1e-3),
        "max_acceleration_deg_s2": max(acceleration, 1e-3),
    }
