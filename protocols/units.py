"""Physical constants, here because every other package may import this one."""

GRAVITY = 9.80665  # m/s²: one standard g
