"""The asyncio side: REST, WebSocket, MQTT and the console."""

__all__: list[str] = []
