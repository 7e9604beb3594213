import asyncio
import socket
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from service.api import limits
from service.api.rest._admission import Admission
from service.loop.telemetry import columns
from tests.support.network.api import TIMEOUT, serving
from tests.support.tools import wait_for

HOLD = {"kind": "hold", "euler_deg": [0, 0, 20]}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving({"recording": {"folder": str(tmp_path_factory.mktemp("recordings"))}}) as served:
        yield served


@pytest.fixture
def folder(rig, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / rig.config.recording.folder
    yield folder
    for file in folder.iterdir():
        file.unlink()


def test_stop_latches_until_reset(rig):
    assert rig.api.post("/arm").json()["state"] == "armed"
    assert rig.api.post("/stop").json()["state"] == "fault"
    refused = rig.api.post("/arm")
    assert refused.status_code == 409
    assert [check["name"] for check in refused.json()["checks"]] == ["faults"]
    assert "reset" in refused.json()["reason"]
    assert rig.api.post("/reset").json()["state"] == "disarmed"


def test_telemetry_has_exactly_the_defined_keys(rig):
    assert set(rig.api.get("/telemetry").json()) == {column.key for column in columns(rig.config)}


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_json_is_understood_whatever_its_content_type(rig, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    reply = rig.api.put("/reference", content='{"kind": "hold", "euler_deg": [0, 0, 20]}', headers=headers)
    assert reply.json()["euler_deg"] == [0, 0, 20]
    assert rig.api.get("/reference").json() == reply.json()


@pytest.mark.parametrize(
    ("request_line", "body", "status", "words"),
    [
        ("PATCH /parameters", "{k_w: 2}", 400, "column 2 ('k_w: 2}'). Keys and text need double quotes"),
        ("PATCH /parameters", '{"k_w": 2', 400, "the end"),
        ("PATCH /parameters", b'{"\xb5": 2}', 400, "UTF-8"),
        ("PATCH /parameters", '{"k_w": 1, "k_w": 2}', 400, "'k_w' is given twice"),
        pytest.param("PATCH /parameters", "[" * 30_000, 400, "limit of 16", id="deep"),
        pytest.param("PATCH /parameters", '{"k_w": ' + "9" * 9000 + "}", 400, "digits", id="digits"),
        pytest.param("PATCH /parameters", " " * 70_000, 413, "64 KiB", id="large"),
        ("PATCH /parameters", "", 422, "takes a JSON object"),
        ("PATCH /parameters", "[1]", 422, "takes a JSON object"),
        ("PATCH /parameters", '{"k_w": NaN}', 422, "k_w: should be a finite number, but got NaN"),
        ("PATCH /parameters", '{"k_w": [1, 1e999, 1]}', 422, "k_w: should be a finite number"),
        ("PATCH /parameters", '{"k_c": 0.2, "k_w": -1}', 422, "k_w: should be greater than 0"),
        ("PATCH /parameters", '{"kw": 1}', 422, "did you mean 'k_w'"),
        ("PATCH /parameters", '{"kw": null}', 422, "did you mean 'k_w'"),
        ("PATCH /parameters", '{"tracking_funnel": {"el": 1}}', 422, "tracking_funnel.el: unknown key"),
        ("PATCH /parameters", '{"controller": "\\ud800"}', 422, "surrogate"),
        ("PATCH /parameters?dryrun=true", '{"k_w": 0.6}', 422, "The only one is dry_run"),
        ("PATCH /parameters?dry_run=perhaps", '{"k_w": 0.6}', 422, "dry_run: should be a valid boolean"),
        ("POST /parameters", '{"k_w": 0.6}', 405, "GET, PATCH"),
        ("POST /parameters/save", "", 409, "attbench init"),
        ("PUT /reference", '{"kind": "hols"}', 422, "choose from 'hold'"),
        ("PUT /reference", '{"kind": "hold", "euler_deg": [80, 0, 0]}', 422, "tilt"),
        ("POST /arm?dry_run=true", "", 422, "no option 'dry_run'"),
        ("POST /arm", '{"really": false}', 422, "takes no value"),
        ("POST /inject", '{"fault": "gyro"}', 422, "gyro_frozen"),
        ("POST /excite", "[0.01, 0, 0]", 404, "/docs"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(rig, request_line, body, status, words):
    reply = rig.api.request(*request_line.split(), content=body)
    assert (reply.status_code, reply.json()["ok"]) == (status, False)
    assert words in reply.json()["reason"]
    assert rig.tick.commands == []


def test_a_body_without_a_length_is_refused_before_its_end(rig):
    with socket.create_connection(("127.0.0.1", rig.config.http.port), TIMEOUT) as connection:
        head = b"PUT /api/v1/reference HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n"
        connection.sendall(head + b"11000\r\n" + b" " * 0x11000 + b"\r\n")
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_stop_is_obeyed_whatever_comes_with_it(rig):
    assert rig.api.post("/stop?now=1", content="{" * 70_000).json()["state"] == "fault"


def test_commands_are_rate_limited_but_stop_and_disarm_never(rig, monkeypatch):
    monkeypatch.setattr(limits, "COMMANDS_PER_SECOND", 0)
    replies = [rig.api.post("/reset") for _ in range(limits.COMMAND_BURST + 1)]
    assert (replies[-1].status_code, replies[-1].headers["Retry-After"]) == (429, "1")
    assert rig.api.post("/disarm").status_code == 200
    assert rig.api.post("/stop").json()["state"] == "fault"


def test_a_reset_that_began_before_a_stop_does_not_undo_it(rig):
    with socket.create_connection(("127.0.0.1", rig.config.http.port), TIMEOUT) as slow:
        head = "POST /api/v1/reset HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\nExpect: 100-continue"
        slow.sendall(f"{head}\r\n\r\n".encode())
        assert slow.recv(100).startswith(b"HTTP/1.1 100")
        rig.api.post("/stop")
        slow.sendall(b"{}")
        assert slow.recv(12) == b"HTTP/1.1 409"
    assert rig.status()["state"] == "fault"


async def test_a_stop_passes_the_requests_that_are_waiting():
    served = []

    async def app(scope, _receive, _send):
        served.append(scope["path"])

    class Anybody:
        def check(self, *_):
            pass

    gate = Admission(app, Anybody(), SimpleNamespace(is_stalled=False))
    paths = ["/api/v1/status"] * 32 + ["/api/v1/stop"]
    await asyncio.gather(*(gate({"type": "http", "path": path, "headers": []}, None, None) for path in paths))
    assert served == paths[::-1]


def test_each_change_is_an_event_that_says_where_it_came_from(rig):
    last = rig.status()["last_event"]
    rig.api.put("/reference", json=HOLD)
    rig.api.post("/inject", json={"fault": "none"}, headers={"Origin": rig.url})
    events = rig.api.get("/events", params={"after": last}).json()["events"]
    changes = [(event["kind"], event["origin"]) for event in events if event["kind"] != "mqtt"]
    assert changes == [("reference", "rest 127.0.0.1"), ("inject", "browser 127.0.0.1")]


def test_only_the_newest_events_are_kept(rig):
    rig.call(lambda: [rig.tick.note("test", "info", "x") for _ in range(limits.KEPT_EVENTS + 5)])
    log = rig.api.get("/events").json()
    assert [event["id"] for event in log["events"]] == list(range(log["last"] - 999, log["last"] + 1))


def test_metrics_follow_the_rig_and_leave_out_what_is_unknown(rig):
    def scrape():
        families = text_string_to_metric_families(rig.api.get(f"{rig.url}/metrics").text)
        return {(s.name, s.labels.get("state")): s.value for family in families for s in family.samples}

    before = scrape()
    assert ("attbench_tracking_error_radians", None) not in before
    rig.api.post("/arm")
    after = scrape()
    assert (before["attbench_state", "armed"], after["attbench_state", "armed"]) == (0, 1)
    assert after["attbench_ticks_total", None] > before["attbench_ticks_total", None]
    assert after["attbench_tick_late_p99_seconds", None] == pytest.approx(40e-6)


def test_health_follows_the_tick(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.tick, "paused", True)
        patch.setattr("service.api.running_rig._LIVE_SECONDS", 0.1)
        wait_for(lambda: rig.api.get(f"{rig.url}/healthz").status_code == 503)
    wait_for(lambda: rig.api.get(f"{rig.url}/healthz").status_code == 200)


def test_a_dead_broker_is_reported_and_costs_only_counted_telemetry(rig):
    rig.run_ticks(600)
    mqtt = wait_for(lambda: (status := rig.status()["mqtt"])["problem"] and status)
    assert "Check that the broker runs" in mqtt["problem"]
    assert (mqtt["connected"], mqtt["published"]) == (False, 0)
    assert mqtt["dropped"] > 0


@pytest.mark.parametrize(
    ("name", "disposition"),
    [
        ("run-1.mcap", 'attachment; filename="run-1.mcap"'),
        ('b";ä.mcap', "attachment; filename*=UTF-8''b%22%3B%C3%A4.mcap"),
    ],
)
def test_recordings_are_listed_and_downloaded(rig, folder, name, disposition):
    content = bytes(range(256)) * 3000
    (folder / name).write_bytes(content)
    (listed,) = rig.api.get("/recordings").json()["recordings"]
    assert (listed["name"], listed["bytes"]) == (name, len(content))
    reply = rig.api.get(f"/recordings/{name}")
    assert (reply.content, reply.headers["Content-Disposition"]) == (content, disposition)


def test_a_recording_that_grows_during_its_download_arrives_as_announced(rig, folder):
    (folder / "live.mcap").write_bytes(b"a" * 9_000_001)
    with (
        rig.api.stream("GET", "/recordings/live.mcap") as reply,
        (folder / "live.mcap").open("ab", 0) as file,
    ):
        file.write(b"b" * 1000)
        assert reply.read() == b"a" * 9_000_001


@pytest.mark.parametrize("name", ["..%2Foutside.mcap", "link.mcap", "notes.txt", "%00.mcap", "absent.mcap"])
def test_nothing_but_a_recording_can_be_downloaded(rig, folder, name):
    (outside := folder.parent / "outside.mcap").write_text("private")
    (folder / "link.mcap").symlink_to(outside)
    (folder / "notes.txt").write_text("private")
    assert rig.api.get(f"/recordings/{name}").status_code == 404
