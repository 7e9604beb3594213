"""Recordings, other people's logs, replay and reports."""

__all__: list[str] = []
