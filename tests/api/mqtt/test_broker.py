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


def log_in(rig, password):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(TIMEOUT)
    connection.connect(("127.0.0.1", rig.config.mqtt.port))
    connection.sendall(packet(0x10, "MQTT", b"\x04\xc2\x00\x00", "", LOGIN[0], password))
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
