"""Other people's IMU logs: from text in any common layout to readings in SI units."""

__all__: list[str] = []
