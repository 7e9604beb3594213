from math import exp, log, pi, radians, sin, sqrt

import pytest
from scipy.spatial.transform import Rotation

from service.lab.experiment._criteria import Trace, judge
from service.lab.experiment._file import Criterion
from service.loop.telemetry import keys
from tests.support.lab import rig

CONFIG = rig()


def yaw(degrees):
    x, y, z, w = Rotation.from_rotvec([0, 0, radians(degrees)]).as_quat()
    return (w, x, y, z)


def measure(metric, body, setpoint=lambda _: 0.0, target=None, extra=lambda _: {}, reached=5, **options):
    trace = Trace(CONFIG, against_truth=False)
    for tick in range(reached * 100):
        time = tick / 100
        sample = dict(zip(keys("q_{}"), yaw(body(time)), strict=True)) | extra(time)
        if (wanted := setpoint(time)) is not None:
            sample |= zip(keys("desired_q_{}"), [-part for part in yaw(wanted)], strict=True)
        trace.add(time, sample, None if target is None else yaw(target))
    result = judge(Criterion(metric=metric, max=1e6, **options), trace.rows(), 5, reached)
    assert result["passed"] == (result["value"] is not None)
    return result["value"]


def test_rms_and_peak_of_a_sine():
    assert measure("rms_error_deg", lambda t: 2 * sin(2 * pi * t)) == pytest.approx(sqrt(2))
    assert measure("peak_error_deg", lambda t: 2 * sin(2 * pi * t), start=1, end=2) == pytest.approx(2)


def test_settling_is_to_the_target_even_if_the_setpoint_is_followed_all_the_way():
    def decay(time):
        return 90 * exp(-2 * time)

    settling = measure("settling_time", decay, decay, target=0, within_deg=1, start=1)
    assert settling == pytest.approx(log(90) / 2 - 1, abs=0.011)
    assert measure("settling_time", decay, decay, target=0, within_deg=1, end=2) is None


def test_overshoot_of_a_second_order_step_across_180_degrees():
    def step(time):
        return 200 - 40 * exp(-time) * (sin(pi * time + pi / 2) + sin(pi * time) / pi)

    assert measure("overshoot_deg", step, target=200) == pytest.approx(40 / exp(1), rel=1e-3)
    assert measure("overshoot_deg", lambda t: 40 * exp(-t), target=0) == 0
    assert measure("overshoot_deg", step) is None


def test_counters_count_inside_the_window_and_across_a_restart():
    def breaches(time):
        return {"tracking_breaches": 7 if time < 1 else 9 if time < 2 else 0 if time < 3 else 1}

    assert measure("funnel_breaches", abs, extra=breaches, start=1) == 3
    assert measure("funnel_breaches", abs, extra=breaches, start=1.5, end=2.5) == 0


def test_what_was_not_seen_does_not_pass():
    assert measure("rms_error_deg", abs, reached=4) is None
    assert measure("rms_error_deg", abs, lambda t: 0 if t < 4 else None) is None
    assert measure("rms_error_deg", abs, lambda t: 0 if t > 2 else None) is None
    assert measure("peak_wheel_rpm", abs) is None


def test_a_window_may_open_with_the_step_that_arms():
    assert measure("peak_error_deg", lambda _: 3, lambda t: 0 if t > 0.1 else None) == pytest.approx(3)
