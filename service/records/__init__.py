"""Recordings, other people's logs, replay and reports."""
