import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from bench_config import InputError
from service.cli._main import app
from service.lab.experiment import junit_xml
from service.loop.core import Command
from service.records.arrays import read_run
from service.records.arrays._summary import summarise
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from service.records.report import Run, open_runs
from service.records.report._settings import law_in_words
from service.records.truth import align_recording
from service.records.truth._file import read_tracks
from service.records.truth._fit import Fit, on_sensors
from service.records.truth._track import Track
from tests.support.outside import CAMERA, filmed, write_motive
from tests.support.recordings import record

SLEW = Command("set_reference", {"kind": "slew", "euler_deg": [10, -8, 60]})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.mcap"
    return record(path, [Command("arm"), 0.5, SLEW, 5.0], ["loop.rate_hz=100", *CAMERA])


def test_a_run_with_a_camera_replays_exactly_and_a_motive_export_gives_the_twins_error(run, tmp_path):
    assert replay_recording(Recording(run))["exact"] is True
    times, turns = filmed(run, ahead=41.03)
    write_motive(tmp_path / "take.csv", times, turns, lost=range(300, 330))
    (twins,), (fitted,) = open_runs([run]), open_runs([run])
    truth = align_recording(fitted, tmp_path / "take.csv")
    assert truth.summary["body"] == "Table"
    assert truth.summary["offset"] == pytest.approx(41.03, abs=0.01)
    assert truth.at(times[315] - 41.03) is None
    assert 0.9 < truth.summary["coverage"] < 0.96
    assert "hides its constant errors" in " ".join(fitted.notes)
    assert "each millisecond of that lag" in " ".join(fitted.notes)
    assert fitted.outside_truth.startswith("the truth in take.csv")
    assert Run(fitted).error.value == pytest.approx(Run(twins).error.value, abs=0.05)


def test_a_file_in_another_convention_gives_the_same_error_and_says_so(tmp_path):
    tilt = Command("set_reference", {"kind": "slew", "euler_deg": [20, 0, 0]})
    run = record(tmp_path / "run.mcap", [Command("arm"), tilt, 3.0, SLEW, 4.0], ["loop.rate_hz=100"])
    times, turns = filmed(run)

    def judged(names, signs):
        table = np.c_[times, turns.as_quat() * signs]
        np.savetxt(tmp_path / "t.csv", table, delimiter=",", header=f"time,{names}", comments="")
        (recording,) = open_runs([run])
        truth = align_recording(recording, tmp_path / "t.csv")
        return Run(recording).error.value, truth.summary["world_deg"], "scalar" in " ".join(truth.notes)

    error, world, told = judged("qx,qy,qz,qw", 1)
    assert world
    assert not told
    for inverse_or_scalar_last in (("qx,qy,qz,qw", [-1, -1, -1, 1]), ("q0,q1,q2,q3", 1)):
        assert judged(*inverse_or_scalar_last) == (pytest.approx(error, rel=0.01), None, True)


def waved(times):
    angles = [30 * np.sin(1.3 * times), 40 * np.sin(2.1 * times), 60 * np.sin(0.7 * times) + 4 * times]
    return Rotation.from_euler("xyz", np.transpose(angles), degrees=True)


def sensed(times):
    """What perfect sensors read in that motion: the accelerometer, the compass and the gyro."""
    gyro = (waved(times - 1e-4).inv() * waved(times + 1e-4)).as_rotvec() / 2e-4
    return waved(times).inv().apply([0, 0, 9.81]), waved(times).inv().apply([0, 16, -42]), gyro


@pytest.mark.parametrize(
    ("lag", "flag"), [(0.0039, []), (0.0, ["--sensor-lag=0"])], ids=["an MPU-9250", "a simulation"]
)
def test_the_lag_of_a_logs_own_filter_is_not_taken_for_an_offset_of_the_clock(tmp_path, lag, flag):
    times, log, take = np.arange(0, 8, 0.01), tmp_path / "log.csv", tmp_path / "take.csv"
    np.savetxt(log, np.c_[times, *sensed(times - lag)], delimiter=",", header="t,ax,ay,az,mx,my,mz,gx,gy,gz")
    write_motive(take, times + 3.0, waved(times))
    result = json.loads(
        CliRunner().invoke(app, ["replay", str(log), f"--truth={take}", "--json", *flag]).stdout
    )
    assert result["truth"]["offset"] == pytest.approx(3.0, abs=0.0002)
    assert ("other than the 3.9 ms" in " ".join(result["notes"])) == (not flag)


def test_a_compass_that_is_offset_and_late_does_not_turn_the_world():
    times = np.arange(0, 10, 0.01)
    world, mounting = Rotation.from_euler("xyz", [[-90, 40, 0], [20, -35, 110]], degrees=True)
    accel, _, gyro = sensed(times)
    mag = sensed(times - 0.02)[1] + np.array([1.0, -0.5, 0.5])
    rough = Fit(0.0, 0.0, world, mounting, Track("", times, world * waved(times) * mounting))
    fit = on_sensors(rough, np.c_[times, accel, mag, gyro], 0.0)
    assert np.degrees((mounting * fit.body).magnitude()) < 0.02
    assert np.degrees((fit.world * world).magnitude()) < 0.2  # the mean field is 4° from north


def test_a_field_that_changes_from_place_to_place_is_not_taken_for_an_offset_of_the_compass():
    def carried(times):  # about the room, and so turned by only a few degrees
        angles = [8 * np.sin(4 * times), 8 * np.sin(5 * times), 8 * np.sin(3 * times)]
        return Rotation.from_euler("xyz", np.transpose(angles), degrees=True)

    times = np.arange(0, 10, 0.01)
    turns, gyro = carried(times), (carried(times - 1e-4).inv() * carried(times + 1e-4)).as_rotvec() / 2e-4
    field = np.array([0, 16, -42]) + np.outer(np.sin(3 * times), [0, 0.5, 0])
    rows = np.c_[times, turns.inv().apply([0, 0, 9.81]), turns.inv().apply(field), gyro]
    fit = on_sensors(Fit(0.0, 0.0, turns[0], turns[0], Track("", times, turns)), rows, 0.0)
    assert np.degrees(fit.world.magnitude()) < 1.0


def test_every_result_says_when_the_truth_stood_in_for_the_compass(run):
    (recording,) = open_runs([run])
    recording.source = "live"
    notes = replay_recording(recording, ["truth.replaces_compass=true"])["notes"]
    assert "not independent" in " ".join(notes)
    reported = Run(recording)
    truth = recording.config.truth.model_copy(update={"replaces_compass": True})
    reported.config = recording.config.model_copy(update={"truth": truth})
    assert "the outside truth in place of" in law_in_words(reported)
    criterion = {"name": "error", "value": 1.0, "limit": 2.0, "unit": "°", "passed": True}
    verdict = {"name": "hold", "seed": None, "source": "live", "reason": None, "against": "truth"}
    assert b"not independent" in junit_xml([verdict | {"truth": truth.words, "criteria": [criterion]}])


def test_a_summary_says_when_its_truth_saw_little(run):
    recording = Recording(run)
    samples, recording.source = read_run(recording).samples, "live"
    assert not summarise(recording, samples, [])["warnings"]
    samples["true_error_deg"][-400:] = np.nan
    assert "of the armed time" in summarise(recording, samples, [])["warnings"][0]


def test_a_vicon_export_of_rotation_vectors_on_the_command_line(run, tmp_path):
    _, turns = filmed(run)
    rows = [f"{frame},0,{x},{y},{z},1,2,3" for frame, (x, y, z) in enumerate(turns.as_rotvec(), 1)]
    rows[200:210] = [f"{frame},0,,,,,," for frame in range(201, 211)]
    rows[300] = "301,0,2,1,0,1,2,3"  # two markers swapped
    top = [
        "Objects",
        "100",
        ",,Global Angle rig:rig,,,,,",
        "Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ",
        ",,rad,rad,rad,mm,mm,mm",
    ]
    (tmp_path / "take.csv").write_text("\n".join(top + rows), encoding="utf-8-sig")
    arguments = [
        "report",
        str(run),
        "--truth",
        str(tmp_path / "take.csv"),
        "-o",
        str(tmp_path / "r.html"),
        "--json",
    ]
    (truth,) = json.loads(CliRunner().invoke(app, arguments).stdout)["truth"]
    assert truth["body"] == "rig:rig, as a rotation vector"
    assert truth["offset"] == pytest.approx(0.01, abs=0.005)  # frames count from 1
    assert "Errors are against the truth in take.csv" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,q_w,q_x,q_y,q_z", "{s},0.8,0,0.6,0"),
        ("# from the tracker\nqx;qy;qz;qw;Time (ms)", "0;0,6;0;0,8;{ms}"),
        ("timestamp\tq0\tq1\tq2\tq3", "{ms}000000\t0.8\t0\t0.6\t0"),
    ],
)
def test_plain_tables(tmp_path, header, row):
    rows = [row.format(s=frame / 100, ms=10 * frame) for frame in range(30)]
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    (track,) = read_tracks(tmp_path / "t.csv")
    assert track.times[-1] == pytest.approx(0.29)
    assert track.at(np.array([0.105]))[0].approx_equal(Rotation.from_quat([0, 0.6, 0, 0.8]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no attitude was found"),
        ("\0\xff" * 99, "no attitude was found"),
        ("t,qw,qx,qy,qz\n" + "".join(f"{t / 100},0,0,0,0\n" for t in range(999)), "under 20 frames"),
        ("t,qw,qx,qy,qz\n" + "".join(f"{t / 100},1,0,0,0\n" for t in range(999)), "at no clock offset"),
        ("time,q_w,q_x,q_y,q_z,estimate_error_deg\n", "attbench's own estimate"),
        ("time,q_w,q_x,q_y,q_z,desired_q_w,desired_q_x\n", "attbench's own estimate"),
        ("Objects\n100\nframe,sub frame,rx,ry,rz\n1,0,0.1,0.2,0.3\n", "where Vicon writes rad or deg"),
    ],
    ids=["empty", "binary", "zeros", "still", "replayed", "exported", "no unit"],
)
def test_a_file_that_cannot_be_used_says_why(run, tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        align_recording(Recording(run), tmp_path / "t.csv")
