"""Scaffolding: samples, events and status, to the bit. `python -m tests.test_traces` records them."""

import json
from hashlib import sha256
from math import sin
from pathlib import Path
from random import Random

import pytest

from bench_config.loading import load_config
from drivers import DeviceInfo, ImuSample
from service.loop.core import Command, Pipeline, connected
from service.maths import IDENTITY, integrate, unrotate
from service.twin.simulation import Simulation

RECORDED = Path(__file__).with_name("traces.json")
GYRO = "control.use_gyro=true"
SLEW = [("set_reference", {"kind": "hold", "euler_deg": [10, 0, 60]}), ("arm", None)]
FLIGHTS = {
    "table": ("air-bearing", [], [*SLEW, 6, ("disarm", None), 1, *SLEW, 1]),
    "table with gyro": ("air-bearing", [GYRO], [*SLEW, 3, ("inject", {"fault": "gyro_runaway"}), 3]),
    "gimbal": ("gimbal", [], [*SLEW, 3]),
    "gimbal with gyro": ("gimbal", [GYRO], [*SLEW, 3]),
    "paper": ("paper", [], [("arm", None), 3, ("disarm", None), 1]),
    "paper with gyro": ("paper", [GYRO], [("arm", None), 2]),
    "joint vectors": (
        "air-bearing",
        ["control.separate_vectors=false"],
        [*SLEW, 2, {"separate_vectors": True}, 1],
    ),
    "pd": ("air-bearing", ["control.controller=pd"], [*SLEW, 2, {"options": {"damping": 1.5}}, 1]),
    "no compass": ("air-bearing", [GYRO, "control.use_compass=false"], [*SLEW, 2]),
    "motor field": ("air-bearing", ["twin.motor_field_ut=[6.0, 5.0, 3.0]"], [*SLEW, 5]),
    "disturbed": ("air-bearing", [], [*SLEW, 1, ("inject", {"fault": "compass_disturbed"}), 6]),
    "fault": (
        "air-bearing",
        [],
        [*SLEW, 1, ("inject", {"fault": "imu_silent"}), 1, ("reset", None), 1, *SLEW, 1, ("stop", None), 0.1],
    ),
    "rollback": ("air-bearing", [], [("arm", None), 3, {"control_bandwidth": 80.0}, 4]),
    "spin-down": ("air-bearing", ["twin.start_wheel_rpm=[0, 0, 60]"], [("spin_down", None), 5]),
    "pulse": ("air-bearing", [], [("arm", None), 0.5, ("excite", [0.001, 0, 0]), 0.5]),
}
LOGS = {"log": [], "log with gyro": [GYRO]}


class Trace:
    def __init__(self, pipeline):
        self._pipeline, self._hash, self._ticks, self.marks = pipeline, sha256(), 0, []

    def take(self):
        pipeline = self._pipeline
        events = [event[:6] for event in pipeline.take_events()]
        self._hash.update(repr((pipeline.sample(), events)).encode())
        self._ticks += 1
        if self._ticks % 100 == 0:
            self._hash.update(repr(pipeline.status()).encode())
            self.marks.append(self._hash.hexdigest()[:8])


def flight(profile, overrides, script):
    simulation = Simulation(load_config(profile, overrides), seed=4)
    pipeline = simulation.pipeline
    trace = Trace(pipeline)
    simulation.wait_until_ready(trace.take)
    for item in script:
        if isinstance(item, tuple):
            pipeline.apply(Command(*item))
        elif isinstance(item, dict):
            pipeline.apply(Command("set_parameters", pipeline.parameters.model_dump(mode="json") | item))
        else:
            for _ in range(round(200 * item)):
                simulation.step()
                trace.take()
    return trace.marks


def log(overrides):
    """A shaken hand, with a spike and a gap."""
    pipeline, q, random = Pipeline(load_config("air-bearing", overrides)), IDENTITY, Random(0)
    pipeline.apply(connected("imu", DeviceInfo(identity="log", accel_hz=200, mag_hz=50, gyro_hz=200)))
    trace = Trace(pipeline)
    for tick in range(1600):
        time = tick / 200
        rate = (0.8 * sin(2 * time), 0.5 * sin(1.3 * time), 1.2 * sin(0.7 * time))
        q = integrate(q, rate, 0.005)
        felt = (sin(9 * time) + 9 * (tick == 500), 0.0, 9.8 + 2.5 * sin(5 * time))
        exact = (unrotate(q, felt), 0.03), (unrotate(q, (0.0, 20.0, -43.0)), 0.5), (rate, 0.002)
        accel, mag, gyro = (tuple(random.gauss(x, noise) for x in v) for v, noise in exact)
        reading = ImuSample(accel, None if tick % 4 else mag, gyro, 0.002)
        pipeline.tick(tick, time, None if 900 < tick < 1100 else reading, None)
        trace.take()
    return trace.marks


def traced(name):
    return " ".join(flight(*FLIGHTS[name]) if name in FLIGHTS else log(LOGS[name]))


@pytest.mark.parametrize("name", FLIGHTS | LOGS)
def test_the_pipeline_does_what_it_did(name):
    assert traced(name).split() == json.loads(RECORDED.read_text())[name].split()


if __name__ == "__main__":
    RECORDED.write_text(json.dumps({name: traced(name) for name in FLIGHTS | LOGS}, indent=1) + "\n")
