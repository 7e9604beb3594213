import json
import re
import subprocess
import sys

import numpy as np
import pytest

from attbench import BenchError, ImuSample, InputError, MotorFeedback, Physics
from service.twin.physics import build_physics
from service.twin.simulation import Simulation
from tests.support.tools import ROOT, attbench
from tests.support.twin import rig_config

STILL = ImuSample((0, 0, 9.81), (0, 25, -43), (0, 0, 0))
MOTORS = MotorFeedback((0, 0, 0), (0, 0, 0))


class Still(Physics):
    rates = (200, 200, None)
    readings = (STILL, MOTORS)
    pose = ((1, 0, 0, 0), (0, 0, 0))

    def __init__(self, config, seed):
        type(self).calls = [(config.rig.max_torque, seed)]

    def step(self, dt, torques):
        self.calls.append((dt, torques))
        return self.readings

    def truth(self):
        return self.pose


@pytest.fixture
def using(monkeypatch):
    def config(twin=(), **members):
        module = type(sys)("theirs")
        module.Rig = type("Rig", (Still,), members)
        monkeypatch.setitem(sys.modules, "theirs", module)
        return rig_config(twin={"physics": "theirs:Rig", **dict(twin)})

    return config


def test_a_simulator_gets_the_config_the_seed_equal_steps_and_the_last_ticks_torques(using):
    simulation = Simulation(using({"sensor": "ideal"}), seed=7)
    simulation.wait_until_ready()
    calls = sys.modules["theirs"].Rig.calls
    assert calls[0] == (0.05, 7)
    assert set(calls[1:]) == {(0.005, None)}
    assert simulation.pipeline.status()["state"] == "disarmed"


def test_arrays_become_plain_floats(using):
    readings = ImuSample(np.array(STILL.accel), None, np.zeros(3, "float32")), MotorFeedback(np.ones(3), None)
    physics = build_physics(using(readings=readings, pose=(np.array([1.0, 0, 0, 0]), np.zeros(3))))
    assert json.loads(json.dumps([*physics.step(0.005, None), *physics.truth()])) == [
        [[0, 0, 9.81], None, [0, 0, 0], 0],
        [[1, 1, 1], None, None, None],
        [1, 0, 0, 0],
        [0, 0, 0],
    ]


def test_sensors_with_no_noise_are_told_how_to_say_so(using):
    with pytest.raises(BenchError, match=r'set twin\.sensor = "ideal"'):
        Simulation(using()).wait_until_ready(timeout=1)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"rates": 200}, "`rates` is 200"),
        ({"rates": (None, 30, 200)}, "`rates` is"),
        ({"rates": (200, float("nan"), 200)}, "`rates` is"),
        ({"readings": STILL}, r"step: .* give \(ImuSample or None"),
        ({"readings": (MOTORS, STILL)}, "a MotorFeedback first"),
        ({"readings": (None, (0, 0, 0))}, "a tuple second"),
        ({"readings": (STILL._replace(mag=(1, 2)), None)}, r"mag is \(1, 2\); give 3 numbers"),
        ({"readings": (None, MotorFeedback((0,) * 4, None))}, "torques is .* give 3 numbers"),
        ({"pose": ((0, 0, 0, 0), (0, 0, 0))}, "truth: .* unit quaternion"),
        ({"pose": None}, "truth: it gave None"),
        ({"step": lambda *_: 1 / 0}, r"step raised ZeroDivisionError.* in test_plugin\.py, line"),
        ({"__init__": lambda *_: sys.exit(3)}, "__init__ raised SystemExit"),
        ({"truth": Physics.truth}, "must define truth"),
    ],
)
def test_a_simulators_mistake_is_named(using, members, words):
    with pytest.raises(BenchError, match=f"twin.physics: theirs:Rig.*{words}"):
        Simulation(using(**members)).step()


@pytest.mark.parametrize(
    ("name", "words"),
    [("mujoco", "module:Class"), ("nowhere:Rig", "failed to load"), ("json:JSONDecoder", "subclass")],
)
def test_a_name_that_is_no_simulator_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        build_physics(rig_config(twin={"physics": name}))


def test_the_manuals_simulator_flies_records_and_replays(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/twin.md").read_text(), re.DOTALL)[1]
    (tmp_path / "mine.py").write_text(example)
    chosen = ("--set", "twin.physics=mine:Table")
    run = attbench("simulate", *chosen, "--duration", 8, "--json", "--record", "r.mcap", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["tracking_rms_deg"] < 1
    assert "Exact" in attbench("replay", "r.mcap", cwd=tmp_path).stdout


def test_importing_attbench_imports_nothing_else_and_a_missing_mujoco_is_explained():
    script = """
import sys, attbench
assert not {"bench_config", "drivers", "service", "numpy"} & set(sys.modules)
assert all(getattr(attbench, name).__name__ == name for name in attbench.__all__)
assert "mujoco" not in sys.modules
sys.modules["mujoco"] = None
import attbench.mujoco
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert "pip install" in run.stderr.splitlines()[-1], run.stderr
