"""The MQTT connection, its commands, and the embedded broker."""
