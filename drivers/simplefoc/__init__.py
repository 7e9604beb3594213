"""SimpleFOC boards."""

from drivers.simplefoc._driver import SimpleFoc

__all__ = ["SimpleFoc"]
