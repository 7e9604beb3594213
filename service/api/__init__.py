"""The asyncio side: REST, WebSocket, MQTT and the console."""
