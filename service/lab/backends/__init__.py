"""Where a scripted run takes place: the twin, the rig's own ports, or a running service."""
