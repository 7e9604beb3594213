"""The first release's simulator made format-1.mcap. Never make it again: every release must read it."""

import csv

from service.records.export import export_csv
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from tests.support.fuzz_targets import FORMAT_1

SAMPLES, LAST_TORQUE = 46, 0.02449243444893715


def test_it_opens_whole():
    recording = Recording(FORMAT_1)
    found = {"sample": [], "event": [], "truth": [], "verdict": []}
    for kind, message in recording.messages():
        found[kind].append(message)
    assert (recording.header.format, recording.source, recording.notes) == ("1", "simulation", [])
    assert (recording.config.name, recording.config.rig.motor_count) == ("air-bearing", 3)
    assert [sample["tick"] for sample in found["sample"]] == list(range(SAMPLES))
    assert len(found["truth"]) == SAMPLES
    assert found["sample"][-1]["torque_z"] == LAST_TORQUE
    commands = [event.command.action for event in found["event"] if event.command]
    assert commands == ["connected", "connected", "arm", "set_reference", "set_parameters"]
    assert found["verdict"][0]["passed"] is True


def test_it_exports_and_replays(tmp_path):
    export_csv(Recording(FORMAT_1), tmp_path / "run.csv")
    with (tmp_path / "run.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["torque_z"]) == LAST_TORQUE
    result = replay_recording(Recording(FORMAT_1))
    assert result["samples"] == SAMPLES
    assert abs(result["final_q"][0]) > 0.999
