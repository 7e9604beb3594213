"""Shows that the motors stop when the computer falls silent, by what they do and not by what they say."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench_config import BenchError
from protocols.units import WATCHDOG_SECONDS
from service.lab.check._findings import Finding
from service.lab.check._probe import Probe, TooFarError
from service.lab.check._pulses import MOST_TORQUE_SHARE, patiently
from service.lab.check._response import Response
from service.lab.series import Array, Readings, Series, unit

_WIND_UP_SECONDS = 0.4
_SILENT_SECONDS = 0.6
_LONGEST_SECONDS = 0.3
_READ_SECONDS = 0.08
_FACTORS = (1.0, 1.25, 1.55)


def try_watchdog(probe: Probe, responses: list[Response]) -> Finding:
    """Every motor at once, since each may have a watchdog of its own."""
    torques = np.array([response.torque for response in responses])
    # A joint that its pulses barely moved may stick now, so it is pushed harder if nothing shows.
    for factor in _FACTORS if probe.config.rig.kind == "gimbal" else _FACTORS[:1]:
        harder = np.minimum(factor * torques, MOST_TORQUE_SHARE * probe.config.rig.max_torque)
        if (lasted := patiently(probe, partial(_run_on, probe, harder, responses))) is not None:
            break
    if lasted is None:
        message = "Neither the motors' speeds nor a gyro showed whether it trips. Fit a power cut."
        return Finding("watchdog", "warning", message)
    if lasted.max() <= _LONGEST_SECONDS:
        # Friction slows a gimbal's joints meanwhile, which makes the time look shorter than it was.
        is_exact = probe.config.rig.kind != "gimbal"
        when = f"after about {max(lasted.max(), 0.0):.2f} s" if is_exact else f"within {_LONGEST_SECONDS:g} s"
        return Finding("watchdog", "ok", f"left without commands, the motors stopped pushing {when}")
    late = ", ".join(map(str, np.flatnonzero(lasted > _LONGEST_SECONDS)))
    return Finding(
        "watchdog",
        "failed",
        f"Motor {late} still pushed after {_LONGEST_SECONDS:g} s of silence, so a crash leaves it running. "
        "Update the motor controller's firmware or sketch, see that commands do not queue on the way, "
        "and do not arm until this passes.",
    )


def _run_on(probe: Probe, torques: Array, responses: list[Response]) -> Array | None:
    """Seconds of torque that each motor gave after the last command, judged by the speed that it gained."""
    readings = Readings()
    probe.push(_WIND_UP_SECONDS, (0 * torques).tolist(), readings)
    began = probe.clock()
    # Backwards first, so that the rig ends near rest if the watchdog works.
    probe.push(_WIND_UP_SECONDS, (-torques).tolist(), readings)
    turned = probe.clock()
    probe.push(_WIND_UP_SECONDS - WATCHDOG_SECONDS, torques.tolist(), readings)
    hushed = probe.clock()
    try:
        probe.fall_silent(_SILENT_SECONDS, readings)
    except TooFarError as error:
        raise BenchError(f"The motors had no commands, so their watchdog may have failed. {error}") from None
    ended = probe.clock()
    # Apart from the rest, since the first report may have waited in the port since before the silence.
    probe.rest(_READ_SECONDS)
    after = probe.rest(_READ_SECONDS)
    view: NDArray[np.floating]
    if probe.config.rig.kind != "direct" and readings.speeds and after.speeds:
        speeds, last, view = readings.speeds, after.speeds.mean(), np.eye(len(torques))
    elif readings.gyro:
        speeds, view = readings.gyro, np.linalg.pinv(unit(np.array([each.turn for each in responses])))
        last = _around(speeds, ended)
    else:
        return None
    gained = (_around(speeds, began) - _around(speeds, turned)) @ view
    if (gained <= 0).any():
        return None
    before = speeds.at(np.array([hushed]))[0]
    return np.asarray((last - before) @ view / gained * (turned - began - _READ_SECONDS / 2))


def _around(series: Series, time: float) -> Array:
    return np.asarray(series.means(np.array([time - _READ_SECONDS, time]))[0])
