"""Everything that can be asked of a rig. This one table gives the routes, the MQTT commands and the steps."""

from typing import Any, NamedTuple


class Action(NamedTuple):
    summary: str
    method: str = "POST"
    path: str | None = None  # under /api/v1; None if no operator can ask for it
    schema: str = ""  # the name of its value's, in the OpenAPI document
    example: dict[str, Any] | None = None  # of its value; None if an operator gives none
    optional: bool = False  # its value may be left out
    queued: bool = True  # it takes its turn, and counts towards the limit on commands
    urgent: bool = False  # it ends motion, so nothing limits it, delays it or finds fault with its value
    scripted: bool = True  # an experiment may use it, if an operator can


ACTIONS = {
    "stop": Action("Zero the torque, and latch until reset", "POST", "stop", queued=False, urgent=True),
    "disarm": Action("Switch the motors off", "POST", "disarm", queued=False, urgent=True),
    "arm": Action("Start controlling", "POST", "arm", "LeaseTerms", {"lease": 2}, optional=True),
    # The tick process keeps the lease, so this one never reaches the pipeline.
    "lease": Action(
        "Renew the lease", "POST", "lease", "LeaseTerms", {}, optional=True, queued=False, scripted=False
    ),
    "reset": Action("Clear the latched faults", "POST", "reset"),
    "spin_down": Action("Slow the wheels to rest, then disarm", "POST", "spin-down"),
    "save_parameters": Action(
        "Write the parameters into the config file", "POST", "parameters/save", scripted=False
    ),
    "set_parameters": Action(
        "Fly a patch on the twin, then apply it whole",
        "PATCH",
        "parameters",
        "ControlPatch",
        {"use_gyro": False},
    ),
    "set_reference": Action(
        "Set what the body follows",
        "PUT",
        "reference",
        "Reference",
        {"kind": "hold", "euler_deg": [0, 0, 90]},
    ),
    "inject": Action(
        "Spoil the IMU's readings on purpose",
        "POST",
        "inject",
        "Injection",
        {"fault": "gyro_frozen", "duration": 2},
    ),
    "excite": Action("Give the motors an open-loop pulse"),
    # These carry what a replay could not learn from the readings.
    "connected": Action("A device has opened"),
    "lost": Action("A device has gone"),
    "motor_fault": Action("What the motor controller complains of has changed"),
    "trip": Action("Latch a fault that arose outside the pipeline"),
}
OPERATOR_ACTIONS = {name: action for name, action in ACTIONS.items() if action.path}
URGENT = tuple(name for name, action in ACTIONS.items() if action.urgent)
