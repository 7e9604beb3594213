"""Reports of recordings whose errors are known, because they were written to have them."""

import html
import json
import os
import re
from contextlib import closing
from math import cos, radians, sin

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import welch
from typer.testing import CliRunner

from bench_config import InputError
from bench_config.loading import amended, load_config
from service.cli._main import app
from service.loop.core import Event
from service.records.mcap import Recorder
from service.records.report import Run, open_runs, page
from service.records.report._charts import chart_data
from service.records.report._spectrum import Spectrum
from tests.support.network.browser import chromium, watched_page
from tests.support.recordings import SLEW, record, tuned
from tests.support.tools import attbench

MARKUP = "</script><img src=x onerror=alert(1)>"
EPOCH, RATE_DEG_S = 1.8e9, 100.0


def about_z(prefix, degrees):
    half = radians(degrees) / 2
    return {f"{prefix}q_w": cos(half), f"{prefix}q_x": 0.0, f"{prefix}q_y": 0.0, f"{prefix}q_z": sin(half)}


def write(path, source="virtual", ticks=range(600), armed_from=100, extra=None, **recording):
    """A spin. The estimate is 1° ahead of the reference, and the truth, told between ticks, 3° ahead."""
    config = amended(load_config("air-bearing"), {"recording": recording})
    with closing(Recorder(config, pytest.fail, path, source, blocking=True)) as recorder:
        for tick in ticks:
            time, armed = tick / 200, tick >= armed_from
            yaw = RATE_DEG_S * time
            sample = {"timestamp": EPOCH + time, "time": time, "tick": tick, "late_us": 50, "missed": 0}
            sample |= about_z("", yaw + 1) | {"yaw_deg": (yaw + 181) % 360 - 180, "state": "disarmed"}
            sample |= {f"motor_{n}_torque": -0.04 if tick == 333 else 0.001 for n in range(3)}
            sample |= {f"wheel_{n}_rpm": float(tick) for n in range(3)}
            if armed:
                sample |= about_z("desired_", yaw) | {"desired_yaw_deg": (yaw + 180) % 360 - 180}
                sample |= {"state": "armed", "tracking_error_deg": 1.0, "tracking_funnel_deg": 2.0}
            recorder.add_sample(sample)
            if source != "live" and tick % 4 == 0:
                truth = about_z("true_", yaw + 3 + RATE_DEG_S * 0.002)
                truth |= {
                    "true_rate_x": 0.0,
                    "true_rate_y": 0.0,
                    "true_rate_z": radians(RATE_DEG_S),
                }
                recorder.add_truth(truth | {"timestamp": EPOCH + time + 0.002})
        if extra:
            extra(recorder)
    return path


def read(*paths):
    return [Run(recording) for recording in open_runs(paths)]


def test_errors_are_against_truth_only_where_there_is_one(tmp_path):
    twin, rig = read(write(tmp_path / "twin.mcap"), write(tmp_path / "rig.mcap", "live"))
    assert (twin.error.value, twin.estimate_error.value) == pytest.approx((3.0, 2.0), abs=1e-3)
    assert (rig.error.value, rig.estimate_error.value) == (1.0, None)
    assert "Errors are against the twin&#x27;s truth" in page([twin])
    assert "Errors are against the rig&#x27;s own estimate" in page([rig])
    assert "twin&#x27;s truth" not in page([rig])


def test_curves_start_at_arming_turn_past_180_and_break_at_gaps(tmp_path):
    runs = read(write(tmp_path / "run.mcap", ticks=[*range(500), *range(700, 800)]))
    (table,) = chart_data(runs)["runs"]
    times, yaw, truth, desired = (
        np.array(table[key], float) for key in ("time", "yaw_deg", "true_yaw_deg", "desired_yaw_deg")
    )
    assert times[np.isfinite(desired)][0] == 0.0
    assert np.flatnonzero(np.isnan(yaw)).tolist() == [500]
    for curve, lead in [(desired, 0), (yaw, 1), (truth, 3)]:
        assert np.nanmax(abs(curve - RATE_DEG_S * (times + 0.5) - lead)) < 0.01
    assert np.isfinite(truth[:497]).all()
    assert np.isnan(truth[500])


def test_a_long_run_is_thinned_and_keeps_a_peak_of_one_tick(tmp_path):
    (run,) = read(write(tmp_path / "long.mcap", "live", ticks=range(9000), armed_from=8900))
    (table,) = chart_data([run])["runs"]
    assert len(table["time"]) < 8000 < run.samples
    assert min(table["motor_1_torque"]) == -0.04
    assert "lowest and highest value of every" in page([run])


def test_the_parts_of_a_run_are_one_run_in_any_order(tmp_path):
    write(tmp_path / "run.mcap", ticks=range(3000), split_mb=0.01)
    parts = sorted(tmp_path.glob("*.mcap"), reverse=True)
    (run,) = read(*parts, parts[0])
    assert len(parts) > 1
    assert run.samples == 3000


def test_a_spectrum_is_scipys_and_shows_a_line_in_a_slow_sensor():
    times, rate = np.arange(8000) / 200, Spectrum(200)
    signal = np.random.default_rng(1).normal(size=(len(times), 3)) + np.sin(2 * np.pi * 17 * times)[:, None]
    slow = Spectrum(200, is_held=True)
    for index, (time, vector) in enumerate(zip(times.tolist(), signal.tolist(), strict=True)):
        rate.add(time, vector)
        slow.add(time, signal[index - index % 4].tolist())
    _, power = welch(signal, 200, nperseg=2000, detrend="linear", axis=0)
    ratio = rate.density() / np.sqrt(power.sum(axis=1))[1:]
    assert (np.nanmedian(ratio), ratio[169]) == pytest.approx((1, 1), abs=0.03)
    density = slow.density()
    assert slow.frequencies[np.nanargmax(density)] == pytest.approx(17)
    assert np.isnan(density[slow.frequencies > 25.1]).all()


def test_a_report_says_what_was_run_and_what_differs(tmp_path):
    first = record(tmp_path / "a.mcap", [*SLEW, 0.5, tuned(k_c=0.3), 0.1], [f"recording.note={MARKUP}"])
    flags = ["--set=control.controller=pd", "--set=control.k_w=2", "--name=007", "--duration=0.5"]
    CliRunner().invoke(app, ["simulate", *flags, "--record", str(tmp_path / "b.mcap")])
    runs = read(first, tmp_path / "b.mcap")
    text = re.sub("<[^>]*>", " ", page(runs).partition("<body>")[2].partition("<nav>")[0])
    cards, differing, law = re.split("What differs|What was run", " ".join(html.unescape(text).split()))
    for words in (MARKUP, "B 007", "Controller pd, estimator observer", "k_c = 0.3", "ignores k_w"):
        assert words in cards
    assert "control.controller funnel pd" in differing
    assert "control.options.damping — 0.9" in differing
    assert "estimator" not in differing
    assert re.search(r"gains.k_c \[[\d., ]+\] —", law)
    drawn = {section["title"].split()[0]: len(section["charts"]) for section in chart_data(runs)["sections"]}
    assert [drawn[title] for title in ("Body", "Accelerometer", "Gyro", "Compass")] == [3] * 4
    assert drawn["Spectrum"] >= 4


def test_a_flood_of_events_does_not_hide_a_fault(tmp_path):
    def flood(recorder):
        for _ in range(500):
            recorder.add_event(Event(600, EPOCH + 3, "excite", "info", "Pulse."))
        recorder.add_event(Event(600, EPOCH + 3, "fault", "error", "Too much tilt."))

    text = page(read(write(tmp_path / "run.mcap", extra=flood)))
    assert "Events (201 of 501)" in text
    assert "At 2.50 s: Too much tilt." in text


def test_runs_that_cannot_be_shown_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="holds no samples"):
        read(write(tmp_path / "empty.mcap", ticks=[]))
    odd = {"timestamp": EPOCH + 9, "tick": 900, "late_us": "soon"}
    with pytest.raises(InputError, match="a value that attbench does not write"):
        read(write(tmp_path / "odd.mcap", extra=lambda recorder: recorder.add_sample(odd)))
    with pytest.raises(InputError, match="at most 8"):
        read(*(write(tmp_path / f"{number}.mcap", ticks=[0]) for number in range(9)))


def test_the_command_reads_a_cut_file_and_overwrites_nothing_unasked(tmp_path):
    path = write(tmp_path / "cut.mcap", ticks=range(4000))
    os.truncate(path, size := path.stat().st_size * 2 // 3)
    result = json.loads(attbench("report", path, "--json").stdout)
    assert result["file"] == str(tmp_path / "cut.html")
    assert "cut short" in result["notes"][0]
    assert "cut short" in (tmp_path / "cut.html").read_text()
    for arguments, cause in [([], "--force"), (["--output", path, "--force"], "is a recording")]:
        refusal = attbench("report", path, *arguments)
        assert refusal.returncode == 2
        assert cause in refusal.stderr
    assert path.stat().st_size == size


def test_overlaid_runs_draw_and_zoom_in_a_browser_with_no_network(tmp_path):
    def judge(recorder):
        criterion = {"name": MARKUP, "limit": 2.0, "value": 3.0, "unit": "°", "passed": False}
        recorder.add_event(Event(600, EPOCH + 3, "fault", "error", MARKUP, MARKUP))
        verdict = {"name": MARKUP, "passed": False, "against": "truth", "reason": MARKUP}
        recorder.add_verdict(verdict | {"criteria": [criterion]})

    twin = write(tmp_path / "<img src=x>.mcap", extra=judge)
    report = tmp_path / "report.html"
    report.write_text(page(read(twin, write(tmp_path / "rig.mcap", "live", armed_from=300))))
    with chromium() as browser, watched_page(browser, report.as_uri(), offline=True) as tab:
        tab.goto(report.as_uri())
        expect(tab.locator(".verdict")).to_contain_text([f"Failed{MARKUP}", "No verdict"])
        expect(tab.locator("main h2")).to_contain_text(["Attitude", "Error", "Torque", "Wheels", "Timing"])
        expect(tab.locator("img")).to_have_count(0)

        errors = tab.locator("figure", has_text="Angle from the reference")
        area, values = errors.locator(".u-over"), errors.locator(".u-value")
        width = area.bounding_box()["width"]

        def time_at(share):
            area.hover(position={"x": share * width, "y": 50})
            return float(values.first.text_content())

        start = time_at(0.3)
        assert [float(text) for text in values.all_text_contents()[1:]] == [1, 3, 2, 1, 2]
        tab.mouse.down()
        end = time_at(0.5)
        tab.mouse.up()
        assert time_at(0.5) == pytest.approx((start + end) / 2, abs=0.02)
        tab.get_by_role("button", name="Whole recording").click()
        assert time_at(0.5) == pytest.approx((-1.5 + 2.5) / 2, abs=0.02)
