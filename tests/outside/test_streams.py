import random
import re
import sys
from contextlib import nullcontext
from math import cos, degrees, hypot, radians, sin
from types import SimpleNamespace

import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from bench_config.loading import load_config
from service.control.references import check_reference, parse_reference, start_reference
from service.control.signals import Setpoint
from service.loop.core import Command, RefusedError
from service.maths import IDENTITY, ZERO, angle_between, from_euler_deg, subtract, tilt
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from tests.support.bench import Bench
from tests.support.recordings import messages, record
from tests.support.tools import ROOT

DT = 0.005
TABLE = load_config("air-bearing")
AT_REST = Setpoint(IDENTITY, ZERO, ZERO)


def ramp(time, rate_deg_s=5.0):
    return {"kind": "stream", "euler_deg": [0, 0, rate_deg_s * time], "rate": [0, 0, radians(rate_deg_s)]}


def test_a_quaternion_of_either_sign_means_what_its_euler_angles_do():
    euler = [5, -10, 40]
    x, y, z, w = Rotation.from_euler("xyz", euler, degrees=True).as_quat().tolist()

    def end(kind, **aim):
        table = {
            "waypoints": {"points": [aim]},
            "sinusoid": aim | {"amplitude_deg": [0, 0, 1], "frequency_hz": 0.1},
        }
        reference = parse_reference({"kind": kind} | table.get(kind, aim))
        check_reference(reference, TABLE, IDENTITY)
        trajectory = start_reference(reference, TABLE, AT_REST, ZERO)
        return [trajectory.step(0.05) for _ in range(140)][-1].q

    for kind in ("hold", "slew", "waypoints", "sinusoid"):
        assert angle_between(end(kind, euler_deg=euler), end(kind, q=[-w, -x, -y, -z])) < 1e-6


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "slew"}, "either euler_deg or q"),
        ({"kind": "hold", "q": [1, 0, 0, 0], "euler_deg": [0, 0, 0]}, "either euler_deg or q"),
        ({"kind": "hold", "q": [0, 0, 0, 0]}, "unit quaternion"),
        ({"kind": "hold", "q": [0, 1, 0, 0]}, "q: it tilts the body 180"),
        (ramp(0, 80), "rate: it reaches 80"),
        ({"kind": "stream", "euler_deg": [0, 0, 0], "acceleration": [0, 0, 1]}, "acceleration: it needs"),
        ({"kind": "stream", "euler_deg": [26, 0, 0], "rate": [0.3, 0, 0]}, "could be stopped, it tilts"),
    ],
)
def test_refusals(table, words):
    with pytest.raises(InputError, match=words):
        check_reference(parse_reference(table), TABLE, IDENTITY)


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal"])
def test_a_coning_stream_with_jitter_is_followed_closely_and_smoothly(profile):
    config, draw, setpoint, errors, steps = load_config(profile), random.Random(1), AT_REST, [], []

    def attitude(time):
        return Rotation.from_euler("xyz", [8 * sin(time), 8 * cos(time), 5 * time], degrees=True)

    def rate(time):
        return (attitude(time - 1e-4).inv() * attitude(time + 1e-4)).as_rotvec() / 2e-4

    for message in range(60):
        sent = 0.1 * message + draw.uniform(-DT, DT)
        x, y, z, w = attitude(sent).as_quat().tolist()
        acceleration = (rate(sent + 1e-3) - rate(sent - 1e-3)) / 2e-3
        table = {"q": [w, x, y, z], "rate": rate(sent).tolist(), "acceleration": acceleration.tolist()}
        trajectory = start_reference(parse_reference({"kind": "stream"} | table), config, setpoint, ZERO)
        for _ in range(20):
            before, setpoint = setpoint, trajectory.step(DT)
            steps.append(hypot(*subtract(setpoint.rate, before.rate)) / DT)
            assert angle_between(before.q, setpoint.q) == pytest.approx(hypot(*setpoint.rate) * DT, abs=1e-4)
        x, y, z, w = attitude(0.1 * (message + 1)).as_quat()
        errors.append(degrees(angle_between(setpoint.q, (w, x, y, z))))
    assert max(errors[35:]) < 0.1  # the jitter alone is worth 0.05°
    assert degrees(max(steps[700:])) < 11  # the cone itself takes 8°/s²


def test_a_ramp_has_no_lag_one_event_and_one_funnel_and_replays(tmp_path):
    script = [Command("arm")]
    for message in range(50):
        script += [Command("set_reference", ramp(0.1 * message)), 0.1]
    path = record(tmp_path / "ramp.mcap", [*script, 2.5], ["loop.rate_hz=100"])
    samples = [sample for sample in messages(path, "sample") if sample["state"] == "armed"]
    assert samples[499]["desired_yaw_deg"] == pytest.approx(25.0, abs=0.01)
    assert samples[499]["tracking_funnel_deg"] < 3
    assert abs(samples[-1]["desired_rate_z"]) < 1e-3
    news = [event.kind for event in messages(path, "event") if not event.is_input]
    assert news[news.index("arm") :] == ["arm", "state", "reference", "stream_ended"]
    assert replay_recording(Recording(path))["exact"] is True


def test_a_stream_needs_an_armed_rig_and_is_stopped_short_of_a_limit():
    bench = Bench("loop.rate_hz=100")
    with pytest.raises(RefusedError, match="Arm the rig first"):
        bench.do("set_reference", ramp(0))
    with pytest.raises(InputError, match="cannot wait"):
        load_config("air-bearing", ['reference={kind="stream", q=[1, 0, 0, 0]}'])
    bench.armed().do(
        "set_reference", {"kind": "stream", "euler_deg": [5, 0, 0], "rate": [0.35, 0, 0], "timeout": 2}
    )
    peak = max(tilt(bench.step().setpoint.q) for _ in range(400))
    assert tilt(from_euler_deg((24, 0, 0))) < peak < radians(28.5)
    assert "limit on tilt" in next(event.message for event in bench.events if event.kind == "stream_ended")
    assert not bench.faults


def test_streamed_holds_are_named_once_and_not_logged_but_single_ones_are(tmp_path):
    def hold(yaw):
        return Command("set_reference", {"kind": "hold", "euler_deg": [0, 0, yaw]})

    burst = [step for message in range(12) for step in (hold(0.2 * message), 0.04)]
    script = [Command("arm"), *burst, 0.8, hold(0), 0.8, *burst]
    path = record(tmp_path / "holds.mcap", script, ["loop.rate_hz=100"])
    events = [event for event in messages(path, "event") if event.tick >= 0 and not event.is_input]
    kinds = [event.kind for event in events if event.kind in ("reference", "hold_streamed")]
    assert kinds == ["reference"] * 5 + ["hold_streamed"] + ["reference"] * 6
    assert 'the kind "stream"' in next(event.message for event in events if event.kind == "hold_streamed")
    assert replay_recording(Recording(path))["exact"] is True


def test_the_manuals_stream_ends_on_its_target(monkeypatch):
    bench, turned = Bench("loop.rate_hz=100").armed(), []

    def sleep(seconds):
        bench.run(seconds)
        turned.append(degrees(angle_between(IDENTITY, bench.plant.q)))

    rig = SimpleNamespace(set_reference=lambda table: bench.do("set_reference", table))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "attbench", SimpleNamespace(Client=lambda _: nullcontext(rig)))
        patch.setitem(sys.modules, "time", SimpleNamespace(monotonic=lambda: bench.plant.time, sleep=sleep))
        exec(
            re.search(r"### Streams.*?```python\n(.*?)```", (ROOT / "docs/rigs.md").read_text(), re.DOTALL)[
                1
            ],
            {},
        )
    for _ in range(30):
        sleep(0.1)
    assert (max(turned), turned[-1]) == pytest.approx((90, 90), abs=1)
    assert "stream_ended" not in [event.kind for event in bench.events]
