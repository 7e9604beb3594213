import base64
import socket

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from bench_config import BenchError
from bench_config.loading import load_config
from service.api.server import bind
from tests.support.network.api import TIMEOUT, serving
from tests.support.tools import free_port

TOKEN = "a token/with+odd=marks"
OTHER_SITES = ["http://other.example", "null", "http://127.0.0.1:1", "http://127.0.0.1.other.example"]


@pytest.fixture(scope="module")
def served():
    with serving() as served:
        yield served


@pytest.fixture(scope="module")
def locked():
    with serving(token=TOKEN) as served:
        yield served


@pytest.fixture
def stranger(locked):
    with httpx.Client(base_url=locked.url, timeout=TIMEOUT, trust_env=False, verify=False) as client:
        yield client


def handshake_status(served, **options):
    try:
        with connect(served.stream_url, proxy=None, open_timeout=TIMEOUT, **options) as stream:
            assert "q_w" in stream.recv(TIMEOUT)
    except InvalidStatus as refusal:
        return refusal.response.status_code
    return 101


@pytest.mark.parametrize("origin", OTHER_SITES)
def test_a_page_from_another_site_cannot_arm_tune_or_watch(rig, origin):
    headers = {"Origin": origin, "Content-Type": "text/plain"}
    for method, path in [("POST", "/arm"), ("PATCH", "/parameters"), ("GET", "/status"), ("OPTIONS", "/arm")]:
        reply = rig.api.request(method, path, content="{}", headers=headers)
        assert reply.status_code == 403
        assert not any(name.startswith("access-control") for name in reply.headers)
    assert handshake_status(rig, origin=origin) == 403
    assert rig.tick.commands == []


def test_our_own_page_can(rig):
    assert rig.api.post("/arm", headers={"Origin": rig.url}).status_code == 200
    assert handshake_status(rig, origin=rig.url) == 101


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("[::1]:8000", 200),
        ("other.example:8000", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1.other.example", 403),
    ],
)
def test_another_sites_name_for_this_address_is_refused(rig, host, status):
    assert rig.api.post("/reset", headers={"Host": host, "Origin": f"http://{host}"}).status_code == status


@pytest.mark.parametrize(("use", "status"), [("script", 403), ("image", 403), ("document", 200)])
def test_another_site_may_link_to_a_reply_but_not_embed_it(rig, use, status):
    headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": use}
    assert rig.api.get("/status", headers=headers).status_code == status


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_no_page_can_be_framed(rig, path):
    assert rig.api.get(rig.url + path).headers["X-Frame-Options"] == "DENY"


def test_with_a_token_every_route_but_health_needs_it(locked, stranger):
    paths = locked.api.get(f"{locked.url}/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods if path != "/healthz"]
    extra = [("get", path) for path in ("/docs", "/openapi.json", "/static-offline-docs/swagger-ui.css")]
    for method, path in routes + extra:
        for value in (None, f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", TOKEN, b"Bearer \xff", "Basic ="):
            reply = stranger.request(method, path, headers={"Authorization": value} if value else {})
            assert reply.status_code == 401, (method, path, value)
            assert TOKEN not in reply.text
    assert locked.tick.commands == []


def test_health_and_the_consoles_files_need_none(stranger):
    for path in ("/healthz", "/", "/static/uPlot.min.css"):
        assert stranger.get(path).status_code not in (401, 403, 404)
    assert stranger.get("/static/..%2Fapi/v1/status").status_code == 404


def test_the_stream_takes_the_token_as_a_header_or_as_a_browser_can_send_it(locked):
    encoded = base64.urlsafe_b64encode(TOKEN.encode()).decode().rstrip("=")
    assert handshake_status(locked) == 401
    assert handshake_status(locked, subprotocols=["attbench", "bearer.x"]) == 401
    assert handshake_status(locked, subprotocols=["attbench", f"bearer.{encoded}"]) == 101
    assert handshake_status(locked, additional_headers={"Authorization": f"Bearer {TOKEN}"}) == 101


def test_a_password_that_a_browser_remembers_opens_only_the_docs(stranger):
    assert stranger.get("/docs").headers["WWW-Authenticate"].startswith("Basic")
    assert stranger.get("/docs", auth=("", TOKEN)).status_code == 200
    assert stranger.post("/api/v1/arm", auth=("", TOKEN)).status_code == 401


def test_with_a_token_the_rig_can_be_reached_by_any_name(locked):
    assert locked.api.get("/status", headers={"Host": "table.lab.example"}).status_code == 200


def test_a_token_that_is_sent_back_in_an_error_is_hidden(locked, monkeypatch):
    monkeypatch.setenv("ATTBENCH_TOKEN", TOKEN)
    reply = locked.api.patch("/parameters", json={"k_w": TOKEN})
    assert reply.status_code == 422
    assert TOKEN not in reply.text


def test_both_ports_are_on_loopback_by_default():
    ports = free_port(), free_port()
    with bind(load_config(overrides=[f"http.port={ports[0]}", f"mqtt.port={ports[1]}"])) as listeners:
        addresses = listeners.http.getsockname(), listeners.broker._listener.getsockname()
    assert addresses == (("127.0.0.1", ports[0]), ("127.0.0.1", ports[1]))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["http.host=0.0.0.0"], "ATTBENCH_TOKEN is not set"),
        (["http.port={taken}"], r"already in use.*--set http\.port="),
        (["mqtt.port={taken}"], r"already in use.*--set mqtt\.port=.*mqtt\.host=127\.0\.0\.1"),
        (["mqtt.username=table"], "ATTBENCH_MQTT_PASSWORD is not"),
        (["mqtt.host=mqtt://user:hunter22@127.0.0.1"], "^mqtt.host: give only a name or an address[^@]*$"),
        (["mqtt.tls=true"], "embedded broker has no TLS"),
        (["mqtt.host=127.0.0.1", "mqtt.ca_file=ca.pem"], "add tls = true"),
        (["mqtt.host=127.0.0.1", "mqtt.tls=true", "mqtt.ca_file=absent.pem"], "No such file"),
        (["mqtt.host=127.0.0.1", "mqtt.tls=true", f"mqtt.ca_file={__file__}"], "holds no certificate"),
    ],
)
def test_a_start_that_cannot_work_is_refused_with_the_fix(overrides, words, monkeypatch):
    monkeypatch.delenv("ATTBENCH_TOKEN", raising=False)
    monkeypatch.delenv("ATTBENCH_MQTT_PASSWORD", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = [f"http.port={free_port()}", f"mqtt.port={free_port()}"]
        settings += [override.format(taken=taken.getsockname()[1]) for override in overrides]
        with pytest.raises(BenchError, match=words), bind(load_config(overrides=settings)):
            pass
