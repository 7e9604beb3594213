"""Bytes to messages and back, one module per wire format. No I/O and no clock."""

__all__: list[str] = []
