"""The manual's example, as one new file, and plug-ins that misbehave."""

import re

import numpy as np
import pytest

import attbench
from bench_config import BenchError, InputError
from bench_config.loading import load_config
from drivers.registry import driver_entry, load_class
from service.control.estimators.gyro import ObserverWithGyro
from service.lab.backends.base import TwinBackend
from service.loop.telemetry import json_schema
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from service.twin.preflight import predict
from service.twin.simulation import Simulation
from tests.support.flights import armed
from tests.support.recordings import SLEW, record
from tests.support.tools import ROOT

OWN = ["control.estimator=complementary:Complementary", "control.estimator_options.gain=1.5"]


@pytest.fixture(autouse=True)
def _example(tmp_path, monkeypatch):
    page = (ROOT / "docs/writing-an-estimator.md").read_text()
    (tmp_path / "complementary.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.syspath_prepend(tmp_path)


def test_it_flies_a_slew():
    flight = armed(OWN).run(10)
    assert not flight.faults
    assert flight.rms(since=8) < 1


def test_a_disturbed_compass_is_the_same_fault_as_with_the_observer():
    assert armed(OWN).run(1).command("inject", {"fault": "compass_disturbed"}).run(7).faults == [
        "compass_disturbed"
    ]


def test_it_cannot_be_swapped_while_armed():
    with pytest.raises(InputError, match="Disarm first"):
        armed(OWN).patch(estimator="observer", estimator_options={})


def test_its_own_signal_is_in_the_sample_and_its_schema():
    assert armed(OWN).run(0.1).pipeline.sample()["estimator_bias"] > 0
    assert "estimator_bias" in json_schema(load_config(overrides=OWN))["properties"]


@pytest.mark.parametrize("keys", [OWN, ["control.estimator=kalman", "control.use_gyro=true"]], ids=str)
def test_a_run_replays_exactly(tmp_path, keys):
    assert replay_recording(Recording(record(tmp_path / "run.mcap", [*SLEW, 0.3], keys)))["exact"]


class Plain(ObserverWithGyro):
    pass


class Misnamed(Plain):
    signals = {"q_w": "Not its own"}  # noqa: RUF012


def refuse(*_):
    raise KeyError("no")


def altered(change):
    return "correct", lambda self, *arguments: change(ObserverWithGyro.correct(self, *arguments))


@pytest.mark.parametrize(
    ("method", "code", "words"),
    [
        (*altered(lambda estimate: None), "must return an Estimate"),
        (*altered(lambda estimate: estimate._replace(q=(2, 0, 0, 0))), "unit length"),
        (*altered(lambda estimate: estimate._replace(rate=(0, 0))), "rate must be 3 numbers"),
        (*altered(lambda estimate: estimate._replace(rate=(0, 0, np.nan))), "not finite"),
        ("predict", lambda *_: (1, 0, 0, 0), "must return a Prediction"),
        ("telemetry", lambda _: {"state": 1}, "declare it in `signals`"),
        *(
            (method, refuse, "KeyError")
            for method in ("telemetry", "take_notices", "feedback", "new_reference")
        ),
    ],
)
def test_any_misbehaviour_is_a_fault_that_says_what_it_was(monkeypatch, method, code, words):
    flight = armed([f"control.estimator={__name__}:Plain"])
    monkeypatch.setattr(Plain, method, code)
    flight.command("set_reference", {"kind": "hold", "euler_deg": [0, 0, 5]}).pipeline.sample()
    assert flight.run(0.02).faults == ["estimator_failed"]
    assert words in flight.pipeline.faults[0].message
    assert flight.pipeline.last.motor_torques is None


def test_numpy_arrays_are_as_good_as_tuples(monkeypatch):
    monkeypatch.setattr(Plain, *altered(lambda estimate: estimate._make(map(np.array, estimate))))
    own, built_in = (armed(keys).run(0.2) for keys in ([f"control.estimator={__name__}:Plain"], []))
    assert own.torques[-1] == pytest.approx(built_in.torques[-1])


def test_a_change_that_it_refuses_changes_nothing(monkeypatch):
    flight = armed([f"control.estimator={__name__}:Plain"])
    before = flight.pipeline.status()["control"]
    monkeypatch.setattr(Plain, "use_tuning", refuse)
    with pytest.raises(InputError, match="the estimator refused"):
        flight.patch(control_bandwidth=1.0)
    assert flight.pipeline.status()["control"] == before


def test_its_signals_cannot_take_the_place_of_ours():
    with pytest.raises(InputError, match="keys such as 'estimator_gain'"):
        armed([f"control.estimator={__name__}:Misnamed"])


class Mistyped(Plain):
    def correct(self, *_):
        raise AttributeError("No gian. Is it gain?")


class MistypedOnceArmed(Plain):
    def set_armed(self, armed):
        if armed:
            self.correct = Mistyped.correct.__get__(self)


RAISED = r"AttributeError.* in test_plugins.py, line \d+"


def test_an_exception_before_arming_ends_a_run_at_once_and_in_its_own_words():
    config = load_config(overrides=[f"control.estimator={__name__}:Mistyped"])
    simulation = Simulation(config)
    with pytest.raises(BenchError, match=RAISED):
        simulation.wait_until_ready()
    assert simulation.time < 1
    with pytest.raises(BenchError, match=RAISED):
        TwinBackend(config).arm_when_ready()
    assert re.search(RAISED, attbench.sweep(config, {}, executor=1)[0]["error"])


@pytest.mark.parametrize("name", ["Mistyped", "MistypedOnceArmed"])
def test_the_preflight_says_what_was_raised_and_where(name):
    config = load_config(overrides=[f"control.estimator={__name__}:{name}"])
    assert re.search(RAISED, predict(config, config.control, None)["reason"])


@pytest.mark.parametrize("key", ["control.estimator", "control.controller", "twin.physics"])
@pytest.mark.parametrize("file", ["complementary.py", "./laws/complementary.py"])
def test_a_file_in_place_of_a_module_is_told_what_to_write(key, file):
    with pytest.raises(InputError, match="write complementary:Complementary"):
        Simulation(load_config(overrides=[f"{key}={file}:Complementary"]))


def test_a_file_in_place_of_a_driver_is_told_of_entry_points():
    with pytest.raises(InputError, match=r"entry point in the group attbench\.imu"):
        driver_entry("imu", "mine.py:Mine")
    with pytest.raises(InputError, match=r"Leave \.py out"):
        load_class("mine.py:Mine", "imu.driver")
