"""Where the service listens and publishes."""

from typing import Annotated

from pydantic import Field

from bench_config._table import Positive, Table, Whole

TcpPort = Annotated[Whole, Field(ge=1, le=65535)]


class Http(Table):
    host: str = "127.0.0.1"
    """Address to listen on. Anything but loopback needs `ATTBENCH_TOKEN`."""
    port: TcpPort = 8000
    """TCP port of REST and the console."""


class Mqtt(Table):
    host: str | None = None
    """Broker to connect to. Left out, an embedded broker starts on loopback."""
    port: TcpPort = 1883
    """TCP port of the broker."""
    rate_hz: Positive = 50.0
    """Telemetry messages per second."""
