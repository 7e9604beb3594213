import json
import os
import subprocess
import sys
import threading

import jsonschema
import pytest
from mcap.reader import make_reader

from bench_config import InputError
from bench_config.loading import amended, load_config
from service.loop.core import Command, Event
from service.records.mcap import Recorder, Recording, _recorder, list_recordings, recording_path
from service.records.mcap._part import Part
from tests.support.recordings import messages, record
from tests.support.tools import wait_for


@pytest.fixture
def config(tmp_path):
    return amended(load_config(), {"recording": {"folder": str(tmp_path)}})


def sample(tick):
    return {"timestamp": 1.8e9 + tick / 200, "tick": tick, "q_x": hash(str(tick)) / 2**64, "q_y": None}


def ticks_in(path):
    return [sample["tick"] for sample in messages(path, "sample")]


def test_the_mcap_library_reads_it_and_every_message_fits_its_schema(tmp_path):
    with record(tmp_path / "run.mcap").open("rb") as file:
        found = list(make_reader(file, validate_crcs=True).iter_messages())
    last = {channel.topic: (schema, channel, message) for schema, channel, message in found}
    assert {topic: schema.name for topic, (schema, _, _) in last.items() if "foxglove" in schema.name} == {
        "/pose": "foxglove.PoseInFrame",
        **{f"/tf/{frame}": "foxglove.FrameTransform" for frame in ("estimate", "reference", "truth")},
    }
    for schema, channel, message in last.values():
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert message.log_time == message.publish_time > 1.7e18
        jsonschema.validate(json.loads(message.data), json.loads(schema.data))
        assert all(isinstance(field["type"], str) for field in json.loads(schema.data)["properties"].values())
    drawn = last["/tf/estimate"][2]
    (same,) = (m for _, channel, m in found if channel.topic == "/samples" and m.log_time == drawn.log_time)
    transform, values = json.loads(drawn.data), json.loads(same.data)
    assert transform["rotation"] == pytest.approx({axis: values[f"q_{axis}"] for axis in "wxyz"}, abs=1e-6)
    assert transform["timestamp"]["sec"] * 10**9 + transform["timestamp"]["nsec"] == drawn.log_time


def test_what_goes_in_comes_out_in_order(config):
    recorder = Recorder(config, pytest.fail)
    event = Event(0, 1.8e9, "parameters", "info", "Größe", "rest", Command("set_parameters", {"k_o": None}))
    recorder.add_sample(sample(0) | {"q_z": -0.0, "rate_x": float("nan"), "rate_y": 5e-324})
    recorder.add_event(event)
    recorder.add_verdict({"name": "slew", "passed": True})
    recorder.close()
    recording = Recording(recorder.path, for_replay=True)
    (_, first), *rest = recording.messages()
    assert (first["q_x"], first["q_y"], first["rate_x"], first["rate_y"]) == (
        sample(0)["q_x"],
        None,
        None,
        5e-324,
    )
    assert str(first["q_z"]) == "-0.0"
    assert rest == [("event", event), ("verdict", {"name": "slew", "passed": True})]
    assert (recording.config, recording.source, recording.notes) == (config, "live", [])


def test_a_killed_run_keeps_what_was_flushed(tmp_path):
    program = (
        "import sys, pathlib; from bench_config.loading import load_config;"
        "from service.records.mcap._recorder import Recorder;"
        "recorder = Recorder(load_config(), print, pathlib.Path(sys.argv[1]));"
        "[recorder.add_sample({'timestamp': 1.0, 'tick': tick}) for tick in range(5)];"
        "print(flush=True); sys.stdin.read()"
    )
    path, pipe = tmp_path / "run.mcap", subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", program, path], stdin=pipe, stdout=pipe) as child:
        child.stdout.readline()
        wait_for(lambda: len(ticks_in(path)) == 5)
        child.kill()
    assert ticks_in(path) == [0, 1, 2, 3, 4]
    assert _recorder.FLUSH_SECONDS + 2 * _recorder.WAKE_SECONDS <= 0.6


def test_a_long_run_is_split_and_read_as_one(config, tmp_path):
    recorder = Recorder(amended(config, {"recording": {"split_mb": 0.02}}), pytest.fail, blocking=True)
    for tick in range(9000):
        recorder.add_sample(sample(tick))
    recorder.close()
    parts = Recording(recorder.path).paths
    assert len(parts) > 2
    assert sorted(parts) == sorted(tmp_path.iterdir())
    assert ticks_in(recorder.path) == list(range(9000))
    parts[1].unlink()
    assert "Part 2 of the run is missing" in Recording(recorder.path).notes[0]
    assert "is part 3" in Recording(parts[2]).notes[0]


def test_nothing_is_overwritten(config, tmp_path):
    recorders = [Recorder(config, pytest.fail) for _ in range(3)]
    for recorder in recorders:
        recorder.close()
    assert len(list_recordings(tmp_path)) == 3
    with pytest.raises(InputError, match="exists"):
        Recorder(config, pytest.fail, recorders[0].path)
    (stranger := tmp_path / "run.part002.mcap").write_bytes(recorders[0].path.read_bytes())
    record(tmp_path / "run.mcap", overrides=["recording.split_mb=0.02"])
    assert stranger.read_bytes() == recorders[0].path.read_bytes()
    assert stranger not in Recording(tmp_path / "run.mcap").paths


def test_a_full_disk_is_reported_once_and_recording_resumes(config, monkeypatch):
    monkeypatch.setattr(_recorder, "RETRY_SECONDS", 0.0)
    monkeypatch.setattr(_recorder, "_FREE_BYTES_TO_RESUME", float("inf"))
    problems = []
    recorder = Recorder(config, problems.append)
    recorder.add_sample(sample(0))
    wait_for(lambda: ticks_in(recorder.path))
    with open("/dev/full", "wb") as full:
        os.dup2(full.fileno(), recorder._part._file.fileno())
    recorder.add_sample(sample(1))
    wait_for(lambda: problems)
    recorder.add_event(Event(1, 1.8e9, "stop", "warning", "Stop."))
    recorder.add_sample(sample(2))
    wait_for(lambda: recorder.status()["dropped"] == 1)
    assert not recorder.status()["recording"]
    monkeypatch.setattr(_recorder, "_FREE_BYTES_TO_RESUME", 0)
    wait_for(lambda: recorder.status()["recording"])
    recorder.add_sample(sample(3))
    recorder.close()
    assert len(problems) == 1
    assert "the disk is full" in problems[0]
    assert ticks_in(recorder.path) == [0, 3]
    assert [event.kind for event in messages(recorder.path, "event")] == ["stop"]


def test_a_folder_that_cannot_be_made_does_not_stop_the_run(config, tmp_path):
    (tmp_path / "file").touch()
    problems = []
    recorder = Recorder(amended(config, {"recording": {"folder": f"{tmp_path}/file/x"}}), problems.append)
    recorder.add_sample(sample(0))
    recorder.close()
    assert "recording.folder" in problems[0]


def test_a_stalled_disk_drops_samples_but_keeps_events_and_blocks_nobody(config, monkeypatch):
    stalled, released, problems = threading.Event(), threading.Event(), []
    monkeypatch.setattr(
        Part,
        "flush",
        lambda _: threading.current_thread().name == "recorder" and (stalled.set(), released.wait()),
    )
    recorder = Recorder(config, problems.append)
    stalled.wait()
    for tick in range(_recorder.MOST_QUEUED + 7):
        recorder.add_sample(sample(tick))
    recorder.add_event(Event(1, 1.8e9, "stop", "warning", "Stop."))
    assert recorder.status()["dropped"] == 7
    released.set()
    wait_for(lambda: problems)
    recorder.close()
    assert "too slow" in problems[0]
    assert len(messages(recorder.path, "event")) == 1


def test_no_secret_is_written(config, monkeypatch):
    monkeypatch.setenv("ATTBENCH_TOKEN", "hunter-one")
    url = "socket://me:hunter@two@table.example:4000?logging=debug&token=hunter-three"
    recorder = Recorder(amended(config, {"imu": {"port": url, "api_key": "hunter-four"}}), pytest.fail)
    recorder.add_event(
        Event(0, 1.0, "device", "error", f"lost {url}", "hunter-one", Command("lost", {"reason": url}))
    )
    recorder.close()
    recording = Recording(recorder.path)
    everything = f"{recording.header} {list(recording.messages())}"
    assert "hunter" not in everything
    assert "two" not in recording.config.imu.options["port"]
    assert "table.example:4000?logging=debug" in everything


def test_only_listed_recordings_can_be_named(tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    for path in (tmp_path / "private.mcap", folder / "run.mcap", folder / "rig.toml"):
        path.write_text("data")
    (folder / "link.mcap").symlink_to(tmp_path / "private.mcap")
    assert [(item["name"], item["bytes"]) for item in list_recordings(folder)] == [("run.mcap", 4)]
    assert recording_path(folder, "run.mcap") == folder / "run.mcap"
    assert list_recordings(tmp_path / "absent") == []
    for name in ("../private.mcap", str(tmp_path / "private.mcap"), "link.mcap", "rig.toml", "", "a\0.mcap"):
        with pytest.raises(InputError, match="no recording named"):
            recording_path(folder, name)
