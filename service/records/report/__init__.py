"""Recordings as one self-contained HTML page."""
