"""Where the service listens and publishes."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from bench_config.models._table import Flag, Positive, Table, Whole

_TLS_PORT = 8883


def _is_bare_host(host: str) -> str:
    # The value is not repeated, since a URL may hold a password.
    if not host or host.count(":") == 1 or any(mark in "/@[]" or mark.isspace() for mark in host):
        raise ValueError("give only a name or an address, such as 127.0.0.1; the port has its own key")
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError("a part of this name is empty or too long; check its dots") from None
    return host


Host = Annotated[str, AfterValidator(_is_bare_host)]
TcpPort = Annotated[Whole, Field(ge=1, le=65535)]


class Http(Table):
    host: Host = "127.0.0.1"
    """Address to listen on. Anything but loopback needs `ATTBENCH_TOKEN`."""
    port: TcpPort = 8000
    """TCP port of REST and the console."""


class Mqtt(Table):
    host: Host | None = None
    """Broker to connect to. Left out, an embedded broker starts on loopback."""
    port: TcpPort = 1883
    """TCP port of the broker; 8883 by default with `tls`."""
    rate_hz: Positive = 50.0
    """Telemetry messages per second, up to one a tick."""
    username: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    """User name at the broker. The password comes from `ATTBENCH_MQTT_PASSWORD`."""
    tls: Flag = False
    """Encrypt the connection, and check the broker's certificate and name."""
    ca_file: str | None = None
    """PEM file of the authority that signed the broker's certificate. Left out, the system's are trusted."""
    allow_commands: Flag | None = None
    """Obey the `command` topic. Left out: on with the embedded broker, off with any other."""

    @property
    def obeys_commands(self) -> bool:
        return self.host is None if self.allow_commands is None else self.allow_commands

    @model_validator(mode="before")
    @classmethod
    def _default_port_follows_tls(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("tls") is True:
            return {"port": _TLS_PORT} | table
        return table

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file is set but the connection would not be encrypted; add tls = true")
        if self.tls and self.host is None:
            raise ValueError("the embedded broker has no TLS; set host to a broker that has, or remove tls")
        return self
