"""The virtual rig: the twin in real time, behind ports that the real drivers open."""
