import json
import time
from contextlib import closing, contextmanager
from math import degrees

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from bench_config.loading import load_config
from drivers import TruthFrame
from drivers.registry import build_driver
from service.lab.backends.ports import port_backend
from service.lab.experiment._criteria import Trace, judge
from service.lab.experiment._file import Criterion
from service.loop.core import Pipeline, RefusedError
from service.maths import IDENTITY, angle_between
from service.twin.virtual.rig import with_virtual_ports
from tests.support.bench import Bench
from tests.support.outside import CAMERA, free_udp_port, udp_socket
from tests.support.tools import wait_for

SLEW = {"kind": "slew", "euler_deg": [8, -5, 60]}
QUICK, STAND_IN = "loop.rate_hz=100", "truth.replaces_compass=true"
TRUE_Q = [f"true_q_{part}" for part in "wxyz"]


def euler(*angles):
    return Rotation.from_euler("xyz", angles, degrees=True)


def quaternion(rotation):
    return tuple(np.roll(rotation.as_quat(), 1).tolist())


@contextmanager
def opened(table):
    with closing(build_driver("truth", load_config("air-bearing", [f"truth={table}"]))) as driver:
        driver.open()
        yield driver


@pytest.mark.parametrize("up", ["z", "y"])
def test_the_body_is_heading_times_measured_times_the_inverse_of_the_mounting(up):
    pipeline = Pipeline(load_config("air-bearing", [*CAMERA, f"truth.up={up}"]))
    measured = given = euler(10, 20, 30)
    if up == "y":
        x, y, z = measured.as_rotvec()
        given = Rotation.from_rotvec([x, z, -y])
    for number in range(3):
        pipeline.tick(number, 0.005 * number, None, None, None, TruthFrame(quaternion(given)))
    body = quaternion(euler(0, 0, 70) * measured * euler(20, -35, 110).inv())
    assert angle_between(body, [pipeline.sample()[key] for key in TRUE_Q]) < 1e-9


def test_a_late_camera_with_dropouts_gives_the_twins_error_or_a_gap_and_never_reaches_the_controller():
    bench, blind = Bench(QUICK, *CAMERA, "twin.camera.dropouts_hz=1").armed(SLEW), Bench(QUICK).armed(SLEW)
    differences = []
    for tick in range(400):
        result, sample = bench.step(), bench.pipeline.sample()
        assert tick > 100 or result == blind.step()
        if sample["true_q_w"] is None:
            assert sample["true_error_deg"] is sample["true_rate_z"] is None
        else:
            twins = degrees(angle_between(result.setpoint.q, bench.plant.q))
            differences.append(sample["true_error_deg"] - twins)
    assert 200 < len(differences) < 390
    assert np.percentile(np.abs(differences), 99) < 0.05


def test_in_place_of_the_compass_a_flawed_table_holds_a_tenth_of_a_degree_until_the_camera_freezes():
    bench = Bench(QUICK, *CAMERA, STAND_IN, "twin.flaws=typical", seed=7).armed(SLEW)
    bench.spoil(imu=lambda reading: reading and reading._replace(mag=None))
    errors = [angle_between(bench.step().setpoint.q, bench.plant.q) for _ in range(1000)]
    assert degrees(np.sqrt(np.mean(np.square(errors[700:])))) < 0.1
    assert "not independent" in bench.pipeline.status()["warnings"][0]
    assert "truth_in_use" in [event.kind for event in bench.events]
    camera = bench._simulation._camera
    frozen = wait_for(lambda: bench.step() and bench.pipeline._inputs.truth.given, interval=0).q
    camera.watch = lambda time, _: (time, frozen)
    bench.run(0.6)
    assert bench.faults == ["truth_silent"]


def test_a_stand_in_that_is_mounted_wrongly_cannot_be_armed():
    bench = Bench(QUICK, *CAMERA, STAND_IN, ready=False)
    camera = bench._simulation._camera
    camera._body = quaternion(euler(15, 0, 0) * euler(20, -35, 110))
    bench.run(1.5)
    with pytest.raises(RefusedError, match=r"vertical is 1\d° from the accelerometer's"):
        bench.do("arm")


def test_a_gimbals_encoders_are_a_truth_and_a_tables_are_not():
    bench = Bench(QUICK, "truth.driver=encoders", profile="gimbal").armed(SLEW)
    bench.run(1)
    sample = bench.pipeline.sample()
    assert degrees(angle_between([sample[key] for key in TRUE_Q], bench.plant.q)) < 0.5
    with pytest.raises(InputError, match="only a gimbal's"):
        load_config("air-bearing", ["truth.driver=encoders"])


def test_a_verdict_passes_over_short_gaps_but_not_long_ones():
    def verdict(lost):
        trace = Trace(load_config("air-bearing"), against_truth=True)
        for tick in range(100):
            sample = {f"desired_q_{part}": value for part, value in zip("wxyz", IDENTITY, strict=True)}
            seen = dict(zip(TRUE_Q, quaternion(euler(0, 0, 1)), strict=True))
            trace.add(tick / 100, sample | ({} if 10 <= tick < 10 + lost else seen), None)
        return judge(Criterion(metric="rms_error_deg", max=2.0), trace.rows(), 1.0, 1.0, may_have_gaps=True)

    assert verdict(15)["value"] == pytest.approx(1.0)
    assert not verdict(30)["passed"]


def test_udp_hears_only_its_peer_and_counts_what_it_cannot_use():
    port, q = free_udp_port(), {"q_w": 0, "q_x": 0, "q_y": 1, "q_z": 0}
    with (
        opened(f'{{driver="udp", port={port}, peer="127.0.0.2"}}') as driver,
        udp_socket("127.0.0.2") as peer,
        udp_socket() as stranger,
    ):
        stranger.sendto(json.dumps(q).encode(), ("127.0.0.1", port))
        lost = [q | {"q_y": value} for value in (0, None, float("nan"))]
        mistimed = [q | {"timestamp": time.time() + error} for error in (-5, 60)]
        bad = [{"q_w": 1}, q | {"q_x": "0"}, q | {"timestamp": "now"}, q | {"note": " " * 5000}]
        stamp = time.time() - 0.03
        for message in (*lost, *mistimed, *bad, q | {"timestamp": stamp}):
            peer.sendto(json.dumps(message).encode(), ("127.0.0.1", port))
        frame = wait_for(lambda: driver.poll(time.monotonic()))
        assert frame.q == (0, 0, 1, 0)
        assert 0.029 < frame.age < time.time() - stamp + 0.01
        counts = {"received": 1, "strangers": 1, "unseen": 3, "mistimed": 2, "malformed": 3, "oversized": 1}
        assert +driver.counters == counts


def test_motion_capture_through_the_packages_own_mock():
    pytest.importorskip("motioncapture")
    bodies = "other(0,0,0,1,0,0,0);table(0,0,0,0.8,0,0.6,0)"
    table = f'driver="motioncapture", system="mock", hostname="", settings={{rigid_bodies="{bodies}"}}'
    with opened(f'{{{table}, body="table"}}') as driver:
        assert wait_for(lambda: driver.poll(time.monotonic())).q == pytest.approx((0.8, 0, 0.6, 0))


def test_a_virtual_rig_feeds_the_real_driver_from_the_twins_camera():
    config = with_virtual_ports(load_config("air-bearing", [QUICK, *CAMERA, "truth.port=9", STAND_IN]))
    with port_backend(config, None) as backend:
        sample = wait_for(
            lambda: (each := backend.advance())["true_q_w"] and each["q_w"] and each, interval=0
        )
    assert degrees(angle_between([sample[key] for key in TRUE_Q], [sample[key[5:]] for key in TRUE_Q])) < 1
