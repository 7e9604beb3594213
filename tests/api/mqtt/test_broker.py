"""The embedded broker."""

import socket
from contextlib import suppress

import pytest

from service.api import limits
from tests.support.network.api import TIMEOUT, Watcher, serving
from tests.support.tools import wait_for

LOGIN = ("table", "correct horse")


@pytest.fixture(scope="module")
def served():
    with pytest.MonkeyPatch.context() as environment:
        environment.setenv("ATTBENCH_MQTT_PASSWORD", LOGIN[1])
        with serving({"mqtt": {"username": LOGIN[0]}}, password=LOGIN[1], embedded=True) as served:
            yield served


def watch(rig, *topics):
    return Watcher(rig.config.mqtt.port, rig.config.name, topics, login=LOGIN)


def packet(kind, *parts):
    """MQTT 3.1.1, section 2. Text is given its length."""
    body = b"".join(len(p).to_bytes(2) + p.encode() if isinstance(p, str) else p for p in parts)
    return bytes([kind, len(body)]) + body


def log_in(rig, password, identity=""):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(TIMEOUT)
    connection.connect(("127.0.0.1", rig.config.mqtt.port))
    connection.sendall(packet(0x10, "MQTT", b"\x04\xc2\x00\x00", identity, LOGIN[0], password))
    return connection, connection.recv(4, socket.MSG_WAITALL)[3]


def bytes_until_closed(connection):
    count = 0
    with suppress(ConnectionResetError):
        while chunk := connection.recv(1 << 16):
            count += len(chunk)
    return count


def test_a_wrong_password_is_refused(rig):
    connection, code = log_in(rig, "wrong")
    with connection:
        assert (code, bytes_until_closed(connection)) == (5, 0)


@pytest.mark.parametrize("password", [LOGIN[1], "wrong"])
def test_a_visitor_with_the_rigs_name_is_refused_and_stop_is_still_heard(rig, password):
    before = wait_for(lambda: (mqtt := rig.status()["mqtt"])["connected"] and mqtt)
    connection, code = log_in(rig, password, f"attbench-{rig.config.name}")
    connection.close()
    with watch(rig, "reply") as watcher:
        watcher.send("stop")
        wait_for(lambda: rig.status()["state"] == "fault", 10)
    assert (code != 0, rig.status()["mqtt"]["reconnects"]) == (True, before["reconnects"])


def test_a_client_is_displaced_only_by_a_good_login_and_is_then_told(rig):
    first, _ = log_in(rig, LOGIN[1], "button")
    with first:
        first.settimeout(10)
        first.sendall(packet(0x82, b"\x00\x01", "news", b"\x00"))
        first.recv(5, socket.MSG_WAITALL)
        log_in(rig, "wrong", "button")[0].close()
        first.sendall(news := packet(0x30, "news", b"1"))
        assert first.recv(len(news), socket.MSG_WAITALL) == news
        second, code = log_in(rig, LOGIN[1], "button")
        with second:
            assert (code, bytes_until_closed(first)) == (0, 0)
            second.sendall(packet(0x82, b"\x00\x01", "news", b"\x00"))
            second.recv(5, socket.MSG_WAITALL)
            second.sendall(news)
            assert second.recv(len(news), socket.MSG_WAITALL) == news


def test_a_second_rig_of_the_same_name_is_told_why_it_cannot_join(rig):
    with serving({"mqtt": {"port": rig.config.mqtt.port, "username": LOGIN[0]}}, password=LOGIN[1]) as second:
        assert "another `name`" in wait_for(lambda: second.status()["mqtt"]["problem"], 10)


def test_a_token_beside_an_open_broker_is_warned_of(rig):
    def warnings(served):
        return [
            event for event in served.api.get("/events").json()["events"] if "anybody" in event["message"]
        ]

    with serving(token="secret", embedded=True) as open_to_all:
        assert "mqtt.username" in warnings(open_to_all)[0]["message"]
    assert warnings(rig) == []


def test_a_client_gets_only_the_topics_that_it_subscribed_to(rig):
    with watch(rig, "status", "parameters") as first:
        first.wait_for_state("disarmed")
        with watch(rig, "telemetry") as second:
            second.first("telemetry")
            assert list(second.messages) == ["telemetry"]


def test_a_packet_past_the_limit_ends_the_connection_before_it_is_read(rig):
    connection, _ = log_in(rig, LOGIN[1])
    with connection:
        connection.sendall(b"\x30\xff\xff\xff\x7f\x00\x01a")  # announces 256 MB
        assert bytes_until_closed(connection) == 0


def test_a_subscriber_that_never_reads_is_disconnected_and_not_queued_for(rig):
    connection, _ = log_in(rig, LOGIN[1])
    with connection, watch(rig, "status", "done") as watcher:
        connection.sendall(packet(0x82, b"\x00\x01", "bulk", b"\x01"))
        connection.recv(5, socket.MSG_WAITALL)
        for _ in range(8):
            watcher.client.publish("bulk", b" " * (limits.BROKER_BACKLOG_BYTES // 2))
        watcher.client.publish(watcher.prefix + "done", "{}")
        watcher.first("done")
        assert bytes_until_closed(connection) < limits.BROKER_BACKLOG_BYTES


def test_the_broker_ends_when_its_pipe_closes_and_is_replaced(rig):
    reconnects = wait_for(lambda: (mqtt := rig.status()["mqtt"])["connected"] and mqtt)["reconnects"]
    process = rig.listeners.broker._process
    process.stdin.close()  # as the service's death would
    assert process.wait(TIMEOUT) == 0
    wait_for(lambda: rig.status()["mqtt"]["reconnects"] > reconnects, TIMEOUT)
    with watch(rig, "reply") as watcher:
        assert watcher.command("arm")["state"] == "armed"
