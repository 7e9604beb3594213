from types import SimpleNamespace

from service.cli.rig._monitor import Monitor
from service.loop.telemetry import keys
from service.maths import IDENTITY, integrate


def test_the_true_error_of_a_perfect_slew_is_zero_although_the_truth_is_older_than_the_sample():
    rate, monitor = (0.0, 0.0, 0.8), Monitor(SimpleNamespace())
    truth = dict(zip(keys("true_q_{}") + keys("true_rate_{}"), IDENTITY + rate, strict=True))
    monitor.add_truth(truth | {"timestamp": 100.0})
    sample = dict(zip(keys("desired_q_{}"), integrate(IDENTITY, rate, 0.02), strict=True))
    assert monitor._true_error(sample | {"timestamp": 100.02}) == " (true 0.00°)"
