"""Claiming the TCP ports."""

import errno
import socket

from bench_config import InputError

Address = tuple[socket.AddressFamily, tuple[str, int]]

# The kernel would otherwise hold megabytes of old samples for a slow reader.
SEND_BUFFER_BYTES = 64 << 10
_UNREAD_MILLISECONDS = 30_000


def resolve(table: str, host: str, port: int) -> Address:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except OSError as error:
        raise InputError(
            f"{table}.host {host!r}: {error.strerror}. Use an address of this machine."
        ) from None
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address  # type: ignore[return-value]


def listen(table: str, address: Address) -> socket.socket:
    family, (host, port, *_) = address
    try:
        listener = socket.create_server(address[1], family=family, backlog=512)
    except OSError as error:
        raise InputError(
            f"{table}: cannot listen on {host} port {port}. {_advice(table, port, error)}"
        ) from None
    # Accepted connections inherit these.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MILLISECONDS)
    return listener


def _advice(table: str, port: int, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        shared = ", or use the broker that is there with --set mqtt.host=127.0.0.1" if table == "mqtt" else ""
        return (
            "The port is already in use, perhaps by another attbench. "
            f"End that program, or choose another port with --set {table}.port={port % 65535 + 1}{shared}."
        )
    if error.errno == errno.EACCES:
        return f"Ports below 1024 need privileges. Choose a higher {table}.port."
    if error.errno == errno.EADDRNOTAVAIL:
        return f"That is not an address of this machine. Correct {table}.host."
    return f"{error.strerror}. Check {table}.host and {table}.port."
