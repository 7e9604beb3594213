"""A complete file for a real rig, in format 1. Every release must load it as it is."""

REAL_RIG = """\
name = "table"
[body]
inertia = [0.050, 0.055, 0.080]   # kg m²
[imu]
driver = "bno055"
port = "/dev/ttyUSB0"
[rig]
kind = "wheels"
axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
max_torque = 0.05                 # each motor
wheel_inertia = 0.0006
max_wheel_rpm = 5000
[actuator]
driver = "odrive"
motors = [
    { port = "/dev/ttyACM0", axis = 0 },
    { port = "/dev/ttyACM1", axis = 0 },
    { port = "/dev/ttyACM2", axis = 0 },
]
[limits]
max_tilt_deg = 30
max_rate_deg_s = 90
"""
