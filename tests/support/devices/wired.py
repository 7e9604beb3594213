"""The service on a virtual rig that the test owns, so that the rig's end of the wires can be watched."""

from contextlib import contextmanager
from math import degrees

import psutil

from bench_config.loading import load_config
from bench_config.models import Config
from bench_config.validation import validate
from service.maths import angle_between
from service.twin.virtual.rig import virtual_devices
from tests.support.network.service import running_service

ACTUATORS = {
    "link": {"port": "virtual"},
    "odrive": {"motors": [{"port": f"virtual:{number}", "axis": 0} for number in range(3)]},
    "simplefoc": {
        "motors": [{"port": f"virtual:{n}", "letter": "M", "torque_constant": 0.05} for n in range(3)]
    },
}


def rig_config(imu="bno055", actuator="link", profile="air-bearing", overrides=(), **port_options):
    table = load_config(profile, overrides).model_dump(mode="json", exclude_unset=True)
    table.setdefault("twin", {})["simplefoc_watchdog"] = True
    table["imu"] = {"driver": imu, "port": "virtual", **port_options}
    table["actuator"] = {"driver": actuator, **ACTUATORS[actuator], **port_options}
    return validate(Config, table)


@contextmanager
def wired_service(folder, config, *arguments, **options):
    """The service takes the rig's ports for real ones."""
    with (
        virtual_devices(config) as (wired, rig),
        running_service(folder, wired, *arguments, **options) as service,
    ):
        yield service, rig


def true_error_deg(rig, desired_q):
    truth = rig.truth()
    return degrees(angle_between(tuple(truth[f"true_q_{part}"] for part in "wxyz"), desired_q))


def zero_since(torque_log):
    """When the motors' torque last became zero, or None if it is not zero."""
    since = None
    for when, torques in torque_log:
        since = None if any(torques) else since or when
    return since


def all_gone(processes):
    return not any(map(_is_alive, processes))


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
