"""The tables of the configuration file, as pydantic models."""

from bench_config.models._body import Body
from bench_config.models._config import Config, Loop
from bench_config.models._control import BUILT_IN_CONTROLLER, EXTERNAL_CONTROLLER, Control, Funnel, Gain
from bench_config.models._devices import Calibration, Device, MagneticField
from bench_config.models._network import Mqtt
from bench_config.models._outside import Camera, External, Truth, UdpPort
from bench_config.models._reference import Aim, Hold, Reference, Sinusoid, Slew, Spin, Stream, Waypoints
from bench_config.models._rig import Direct, Gimbal, Wheels, wiring_problem
from bench_config.models._table import Flag, NonNegative, Number, Positive, Table, Whole
from bench_config.models._twin import CalibrationErrors, Twin

__all__ = [
    "BUILT_IN_CONTROLLER",
    "EXTERNAL_CONTROLLER",
    "Aim",
    "Body",
    "Calibration",
    "CalibrationErrors",
    "Camera",
    "Config",
    "Control",
    "Device",
    "Direct",
    "External",
    "Flag",
    "Funnel",
    "Gain",
    "Gimbal",
    "Hold",
    "Loop",
    "MagneticField",
    "Mqtt",
    "NonNegative",
    "Number",
    "Positive",
    "Reference",
    "Sinusoid",
    "Slew",
    "Spin",
    "Stream",
    "Table",
    "Truth",
    "Twin",
    "UdpPort",
    "Waypoints",
    "Wheels",
    "Whole",
    "wiring_problem",
]
