"""A UDP socket that hears only this computer, or only one other."""

import socket
from ipaddress import ip_address

from drivers.interfaces import DeviceError

_LOOPBACK = "127.0.0.1"


def resolve(key: str, host: str) -> str:
    try:
        address = socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise DeviceError(f"{key}: {host!r} has no IPv4 address. Check the name.") from None
    if ip_address(address).is_unspecified or ip_address(address).is_multicast:
        raise DeviceError(f"{key}: {address} is not one computer. Give that computer's own address.")
    return address


def udp_socket() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def bind(udp: socket.socket, key: str, port: int, peer: str | None) -> None:
    """The port is open to the network only if `peer` is out there."""
    try:
        udp.bind((_LOOPBACK if peer is None or ip_address(peer).is_loopback else "", port))
    except OSError as error:
        raise DeviceError(f"{key}: UDP port {port}: {error.strerror}. Choose another.") from None
