import json
import struct
from math import degrees
from types import SimpleNamespace

import pytest

from bench_config import InputError
from bench_config.loading import load_config
from drivers import DeviceError
from drivers.interfaces import Answer
from drivers.network import ExternalProgram
from drivers.registry import bench_of
from protocols.datagrams import pack_sample, parse_answer
from service.loop.core import Command, RefusedError
from service.loop.process._devices import Devices
from service.maths import angle_between, from_euler_deg
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from service.twin.preflight import predict
from tests.support.bench import Bench
from tests.support.outside import CAMERA, example_pd, udp_socket
from tests.support.recordings import record
from tests.support.tools import wait_for

EXTERNAL = ("control.controller=external", "external.send_to=127.0.0.1:9")
PUSH = (0.0, 0.0, 0.001)


class Answered(Bench):
    """`answer` stands for the program: it is given the last tick's number."""

    def __init__(self, *overrides):
        super().__init__(*EXTERNAL, *overrides, ready=False)
        self.answer = lambda tick: Answer(tick, PUSH)
        self._simulation._answer = lambda: self.answer(self.pipeline.last.number)
        self._simulation.wait_until_ready()

    def pushes(self, ticks):
        return [self.step().torque[2] for _ in range(ticks)]


def test_the_example_flies_a_slew_that_replays_exactly_without_it(tmp_path):
    ends = []
    script = [Command("set_reference", {"kind": "slew", "euler_deg": [0, 0, 90]}), Command("arm"), 6.0]
    with example_pd() as (_, overrides):
        path = record(
            tmp_path / "run.mcap",
            [*script, lambda twin: ends.append(twin.q)],
            [*overrides, "loop.rate_hz=100"],
        )
    assert degrees(angle_between(ends[0], from_euler_deg((0, 0, 90)))) < 1.5
    assert replay_recording(Recording(path))["exact"] is True


@pytest.mark.parametrize(
    "answer",
    [lambda tick: None, lambda tick: Answer(tick - 11, PUSH), lambda tick: Answer(tick + 1, PUSH)],
    ids=["silent", "behind", "ahead"],
)
def test_an_answer_over_50_ms_old_ends_the_torque_and_forbids_arming(answer):
    bench = Answered().armed()
    # What was answered before the arming never reaches the motors.
    assert bench.pushes(3) == pytest.approx([0, 0.001, 0.001])
    bench.answer = answer
    assert bench.pushes(11) == pytest.approx([0.001] * 9 + [0] * 2)
    assert bench.faults == ["controller_silent"]
    bench.do("reset")
    with pytest.raises(RefusedError, match=r"127\.0\.0\.1:9 has answered no sample"):
        bench.do("arm")
    bench.do("spin_down")
    bench.run(0.2)
    assert not bench.faults


@pytest.mark.parametrize("stands_in", [False, True])
def test_the_program_is_sent_the_truth_only_if_that_stands_in_for_the_compass(stands_in):
    bench = Bench(*EXTERNAL, *CAMERA, f"truth.replaces_compass={str(stands_in).lower()}", ready=False)
    simulated, live = [], []
    bench._simulation._program = SimpleNamespace(ask=simulated.append)
    devices = Devices(bench.pipeline.config, bench.pipeline)
    devices._infos["external"] = None
    devices._connections["external"].driver = SimpleNamespace(send=live.append)
    for _ in range(30):
        bench.step()
        devices.send_sample(bench.pipeline.snapshot())
    assert bench.pipeline.sample()["true_q_w"] is not None
    for sent in (simulated, live):
        known = {key for each in sent for key, value in each.items() if value is not None}
        assert "accel_x" in known
        assert any(key.startswith(("true_", "frame_")) for key in known) == stands_in


def test_the_rigs_limits_stay_in_force():
    bench = Answered().armed()
    bench.answer = lambda tick: Answer(tick, (1e12, 0.0, 0.0))
    assert max(max(map(abs, torques)) for torques in bench.run(3) if torques) == pytest.approx(0.05)
    assert bench.faults == ["tilt"]


def test_a_gap_in_the_answers_can_be_ridden_through():
    bench = Answered("limits.ride_through=0.5").armed()
    answer, bench.answer = bench.answer, lambda tick: None
    assert bench.pushes(30)[-1] == 0
    bench.answer = answer
    assert bench.pushes(2)[-1] == pytest.approx(0.001)


def test_it_cannot_be_chosen_without_an_address_and_a_trial_does_not_call_it():
    with pytest.raises(InputError, match=r"needs external\.send_to"):
        load_config("air-bearing", EXTERNAL[:1])
    with pytest.raises(InputError, match=r"needs external\.send_to"):
        Bench(ready=False).do("set_parameters", {"controller": "external"})
    config = load_config("air-bearing", [*EXTERNAL, "loop.rate_hz=50"])
    assert predict(config, config.control, None)["ok"]


def test_packed_samples_are_as_the_manual_lists_them_and_hold_no_nan():
    bench = Answered()
    sample = bench.pipeline.sample()
    values = struct.unpack("<26d", pack_sample(sample))
    q = tuple(sample[f"q_{part}"] for part in "wxyz")
    assert values[:12] == (sample["tick"], sample["time"], 1, *q, *q, sample["rate_x"])
    assert values[14:20] == (0,) * 6
    assert parse_answer(struct.pack("<4d", 7, 1, 2, 3), packed=True) == (7, 1, 2, 3)
    for bad in (struct.pack("<4d", 7, float("nan"), 2, 3), struct.pack("<3d", 1, 2, 3)):
        with pytest.raises(ValueError, match="not"):
            parse_answer(bad, packed=True)


def test_bad_and_flooding_datagrams_are_counted_and_the_next_good_one_is_taken():
    malformed = [b"", b"\xff", b"[" * 4000, b"[]", b'{"tick": 1}', b'{"tick": 1, "torque": [0, 0]}']
    for tick, x in [("1.5", 0), ("true", 0), ("-1", 0), ("9" * 999, 0), (1, "NaN"), (1, '"1"'), (1, "1e999")]:
        malformed.append(f'{{"tick": {tick}, "torque": [{x}, 0, 0]}}'.encode())
    with udp_socket() as program, udp_socket("127.0.0.2") as stranger:
        config = load_config("air-bearing", [f"external.send_to=127.0.0.1:{program.getsockname()[1]}"])
        driver = ExternalProgram(config.external, bench_of(config))
        try:
            driver.open()
            driver.send({"tick": 3})
            data, rig = program.recvfrom(99)
            assert json.loads(data) == {"tick": 3}

            def answered(tick):
                program.sendto(b'{"tick": %d, "torque": [1, 2, 3]}' % tick, rig)
                return driver.poll(0.0) == Answer(tick, (1, 2, 3))

            stranger.sendto(b'{"tick": 3, "torque": [9, 9, 9]}', rig)
            for datagram in (*malformed, b" " * 60_000):
                program.sendto(datagram, rig)
            wait_for(lambda: driver.poll(0.0) or driver.counters["oversized"])
            assert +driver.counters == {"strangers": 1, "oversized": 1, "malformed": len(malformed)}
            for _ in range(5000):
                program.sendto(b"noise", rig)
            wait_for(lambda: answered(4))
            assert driver.counters["malformed"] + driver.counters["overflowed"] >= 5000 + len(malformed)
            driver._process.kill()
            with pytest.raises(DeviceError, match="has ended"):
                wait_for(lambda: driver.poll(0.0) and False)
        finally:
            driver.close()
