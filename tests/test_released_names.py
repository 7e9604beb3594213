"""Programs import these names, so each must stay where it is."""

from importlib import import_module

import pytest

RELEASED = {
    "bench_config": "BenchError",
    "drivers": "Actuator Bench DeviceError DeviceInfo Imu ImuSample MotorFeedback Port",
    "service.control": "Controller Estimate Quaternion RigModel Setpoint Vector "
    "relative to_rotation_vector transform unrotate",
    "service.twin.devices": "VirtualDevice World",
}
TUPLES = {
    ("service.control", "Estimate"): ("q", "rate", "disturbance", "wheel_momentum"),
    ("service.control", "Setpoint"): ("q", "rate", "acceleration"),
    ("drivers", "ImuSample"): ("accel", "mag", "gyro", "age"),
    ("drivers", "MotorFeedback"): ("torques", "speeds", "positions", "fault"),
}


@pytest.mark.parametrize("package", RELEASED)
def test_each_released_name_is_still_exported(package):
    module = import_module(package)
    assert [name for name in RELEASED[package].split() if name not in module.__all__] == []
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize(("package", "name"), TUPLES)
def test_the_tuples_that_users_unpack_do_not_grow(package, name):
    assert getattr(import_module(package), name)._fields == TUPLES[package, name]
