"""ODrive motor controllers."""

from drivers.odrive._driver import ODrive

__all__ = ["ODrive"]
