"""The simulated rig: plant, sensor models and virtual devices."""

__all__: list[str] = []
