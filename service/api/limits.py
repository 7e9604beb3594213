"""How much one client can ask of the service. docs/api.md states each figure."""

BODY_BYTES = 64 << 10
BODY_SECONDS = 10
NESTING = 16
COMMANDS_PER_SECOND = 50
COMMAND_BURST = 100
COMMAND_WAIT_SECONDS = 10
WAITING_PATCHES = 4
PREFLIGHT_SECONDS = 3
STREAM_CLIENTS = 32
KEPT_EVENTS = 1000
HISTORY_SECONDS = 30
HISTORY_RATE_HZ = 47  # a prime, so that it does not always fall between a sensor's readings
BROKER_PACKET_BYTES = 1 << 20
BROKER_BACKLOG_BYTES = 1 << 20
