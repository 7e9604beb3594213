"""The simulated rig: plant, sensor models and virtual devices."""
