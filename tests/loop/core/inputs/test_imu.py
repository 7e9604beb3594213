from bench_config.loading import load_config
from drivers import ImuSample
from service.loop.core.inputs import ImuInput

READING = ImuSample((0.3, -0.2, 9.8), (20.0, 5.0, -40.0), (0.1, 0.2, 0.3), 0.002)


def imu_input(*overrides):
    return ImuInput(load_config("air-bearing", overrides), noise_free=False)


def test_a_held_compass_sample_is_not_a_new_one():
    imu = imu_input()
    imu.take(0.0, READING)
    measured = imu.take(0.005, READING._replace(accel=(0.31, -0.2, 9.8)))
    assert measured.accel is not None
    assert measured.mag is None


def test_a_sample_that_arrives_too_old_is_not_used():
    assert imu_input().take(1.0, READING._replace(age=0.2))[:3] == (None, None, None)


def test_the_zeros_of_a_restarted_chip_are_no_direction():
    zeros = (0.0, 0.0, 0.0)
    assert imu_input().take(0.0, ImuSample(zeros, zeros, None))[:2] == (None, None)
