"""Drivers wired to virtual devices."""
