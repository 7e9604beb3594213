"""How well the rig points, estimates and identifies."""
