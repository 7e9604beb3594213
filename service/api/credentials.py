"""The secrets from the environment, and the trust that TLS needs. No message here repeats a secret."""

import ipaddress
import os
import ssl
from dataclasses import dataclass, field

from bench_config import InputError
from bench_config.models import Mqtt

_MAKE_ONE = "export ATTBENCH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_urlsafe())')"


@dataclass(frozen=True)
class Credentials:
    token: bytes | None = field(repr=False)
    mqtt_password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def read_credentials(mqtt: Mqtt, public_host: str | None) -> Credentials:
    """`public_host` is `http.host` when that reaches beyond loopback."""
    return Credentials(_token(public_host), _password(mqtt), _tls(mqtt) if mqtt.tls else None)


def _token(public_host: str | None) -> bytes | None:
    token = os.environ.get("ATTBENCH_TOKEN", "").strip()
    if public_host and not token:
        raise InputError(
            f"http.host = {public_host!r} lets other machines reach the rig, and ATTBENCH_TOKEN is not set. "
            f"Listen on 127.0.0.1, or make a token: {_MAKE_ONE}"
        )
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"ATTBENCH_TOKEN must be plain ASCII to fit in a header. Make another: {_MAKE_ONE}")
    return token.encode() or None


def _password(mqtt: Mqtt) -> str | None:
    password = os.environ.get("ATTBENCH_MQTT_PASSWORD") or None
    if mqtt.username is None:
        return None
    if password is None and mqtt.host is None:
        raise InputError(
            "mqtt.username is set for the embedded broker, but ATTBENCH_MQTT_PASSWORD is not. "
            "Set the password, or remove the user name."
        )
    return password


def _tls(mqtt: Mqtt) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=mqtt.ca_file and os.path.expanduser(mqtt.ca_file))
    except ssl.SSLError:
        cause = "it holds no certificate"
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", str(error))
    raise InputError(f"mqtt.ca_file {mqtt.ca_file!r}: {cause}. Name the PEM file of the broker's authority.")
