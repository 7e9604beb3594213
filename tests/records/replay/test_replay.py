import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from bench_config.loading import load_config
from service.loop.core import Command, PluginHung
from service.records.logs import Log, LogOptions
from service.records.mcap import Recording, _recorder
from service.records.replay.log import replay_log
from service.records.replay.recording import replay_recording
from tests.support.logs import NAMES, as_text, motion, written
from tests.support.network.service import running_service
from tests.support.recordings import SLEW, messages, record, tuned
from tests.support.tools import wait_for


def shove(simulation):
    """Wrong motors, so that the parameters on trial get the blame."""
    push = simulation.plant.set_torques
    simulation.plant.set_torques = lambda torques, _: push(torques and (0.0, 0.0, 0.05))


def hang(simulation):
    def never_returns(*_):
        raise PluginHung

    simulation.pipeline._law.control = never_returns


EVENTFUL = [
    *SLEW,
    0.5,
    Command("inject", {"fault": "compass_disturbed", "duration": 0.1}),
    0.3,
    Command("stop"),
    0.1,
    Command("reset"),
    0.1,
    Command("arm"),
    0.3,
    tuned(observer_bandwidth=3.0),
    shove,
    1.5,
]


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run") / "run.mcap", EVENTFUL, ["recording.split_mb=0.1"])


def replay(path, *overrides, write_row=None):
    return replay_recording(Recording(path), overrides, write_row)


def test_it_is_exact_across_parts_faults_parameter_changes_and_a_rollback(eventful):
    assert len(Recording(eventful).paths) > 1
    assert "rollback" in [event.origin for event in messages(eventful, "event")]
    result, samples = replay(eventful), messages(eventful, "sample")
    assert result["exact"] is True
    assert result["samples"] == len(samples)
    assert result["final_q"] == [samples[-1][f"q_{part}"] for part in "wxyz"]


@pytest.mark.parametrize(
    ("profile", "overrides", "script"),
    [
        ("paper", [], [Command("arm"), 0.5]),
        ("gimbal", [], [*SLEW, 0.5]),
        ("air-bearing", ["twin.sensor=ideal"], [*SLEW, 0.5]),
        (
            "air-bearing",
            ["control.use_gyro=true"],
            [*SLEW, 0.3, Command("inject", {"fault": "gyro_frozen"}), 0.4],
        ),
        ("air-bearing", ["control.controller=pd"], [*SLEW, 0.3, hang, 0.2]),
    ],
)
def test_it_is_exact_for_every_kind_of_run(tmp_path, profile, overrides, script):
    assert replay(record(tmp_path / "run.mcap", script, overrides, profile))["exact"] is True


def test_a_live_run_that_was_killed_replays_exactly(tmp_path):
    with running_service(tmp_path, "air-bearing", "--set", "twin.transport=tcp") as service:
        service.arm()
        armed_at = service.telemetry()["tick"]
        (path,) = (tmp_path / "recordings").iterdir()
        wait_for(
            lambda: any(sample["tick"] > armed_at + 100 for sample in messages(path, "sample")), interval=0.3
        )
        service.process.kill()
    result = replay(path)
    assert "arm" in [event.kind for event in messages(path, "event")]
    # A machine under heavy load may drop samples, which is the one excuse that applies here.
    assert result["exact"] or "samples of the run are missing" in result["excuses"][0]
    assert "cut short" in result["notes"][0]


def test_a_setting_that_changes_nothing_gives_the_recorded_estimates(eventful):
    rows = []
    assert replay(eventful, "name=other", write_row=rows.append)["exact"] is None
    recorded = [sample for sample in messages(eventful, "sample") if sample["q_w"] is not None]
    assert [row[1:5] for row in rows[1:]] == [
        tuple(sample[f"q_{part}"] for part in "wxyz") for sample in recorded
    ]


def test_other_settings_are_judged_against_truth_and_outlast_recorded_changes(tmp_path):
    path = record(tmp_path / "run.mcap", [*SLEW, 0.5, tuned(control_bandwidth=1.0), 5.5])
    result = replay(path, "control.use_gyro=true")
    assert result["recorded_rms_deg"] == replay(path)["estimate_rms_deg"]
    assert result["change_rms_deg"] > 0.01
    assert result["estimate_rms_deg"] < 1.0
    with pytest.raises(InputError, match="did you mean 'use_gyro'"):
        replay(path, "control.use_gyr=true")


def test_dropped_samples_are_owned_up_to_and_the_estimate_goes_on(tmp_path):
    path = record(tmp_path / "run.mcap", [*SLEW, 2.0], keep=lambda sample: not 200 <= sample["tick"] < 230)
    result, last = replay(path), messages(path, "sample")[-1]
    assert result["exact"] is False
    assert "30 samples of the run are missing" in result["excuses"][0]
    assert result["final_euler_deg"][2] == pytest.approx(last["yaw_deg"], abs=1.0)


@pytest.mark.parametrize("version", [None, "0.0.1"])
def test_a_torque_that_is_off_in_its_last_bit_is_found(tmp_path, monkeypatch, version):
    def nudge(sample):
        if sample["tick"] == 180:
            sample["motor_2_torque"] = float(np.nextafter(sample["motor_2_torque"], 1))
        return True

    if version:
        build = (version, _recorder.this_build()[1])
        monkeypatch.setattr(_recorder, "this_build", lambda: build)
    result = replay(record(tmp_path / "run.mcap", keep=nudge))
    assert result["exact"] is False
    assert "first differs at tick 180" in result["notes"][0]
    assert ["attbench 0.0.1" in excuse for excuse in result["excuses"]] == [True] * bool(version)


def replay_text(folder, text, *overrides):
    return replay_log(Log([written(folder, text)], LogOptions()), load_config(), overrides)


def with_truth(log, q):
    return as_text(np.column_stack([log.table, q]), [*NAMES, "qw", "qx", "qy", "qz"])


@pytest.mark.parametrize(
    ("rate_hz", "overrides"), [(100.0, []), (100.0, ["control.use_gyro=true"]), (10.0, [])]
)
def test_a_log_is_followed_to_its_true_attitude(tmp_path, rate_hz, overrides):
    log = motion(7.0, rate_hz, 0.1)
    result = replay_text(tmp_path, with_truth(log, log.q), *overrides)
    assert result["samples"] == len(log.table)
    assert result["estimate_rms_deg"] < 2.5
    assert abs(np.dot(result["final_q"], log.q[-1])) > np.cos(np.radians(4) / 2)


def test_truth_in_another_frame_is_not_quietly_aligned(tmp_path):
    log = motion(7.0, 100.0, 0.1)
    turned = (
        Rotation.from_euler("z", 60, degrees=True) * Rotation.from_quat(log.q[:, [1, 2, 3, 0]])
    ).as_quat()
    result = replay_text(tmp_path, with_truth(log, turned[:, [3, 0, 1, 2]]))
    assert result["estimate_rms_deg"] == pytest.approx(60, abs=2)
    assert "one fixed turn of" in result["notes"][-1]


def test_a_log_of_constants_gives_their_attitude(tmp_path):
    rows = [[step / 100, 0, 0, 9.81, 0, 0, 0, 20, 0, -44] for step in range(300)]
    result = replay_text(tmp_path, as_text(rows))
    assert result["final_euler_deg"] == pytest.approx([0, 0, 90], abs=1e-6)
    assert result["estimate_rms_deg"] is None


def test_a_log_without_a_compass_or_gyro_says_what_it_cannot_give(tmp_path):
    text = as_text(motion().table[:, :4], NAMES[:4])
    assert "only tilt is measured" in replay_text(tmp_path, text)["notes"][-1]
    with pytest.raises(InputError, match="it has no gyro"):
        replay_text(tmp_path, text, "control.use_gyro=true")
