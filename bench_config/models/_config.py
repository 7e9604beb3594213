"""The whole file."""

import re
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from bench_config.models._body import Body, Limits
from bench_config.models._control import EXTERNAL_CONTROLLER, Control
from bench_config.models._devices import Calibration, Device, ImuDevice, MagneticField
from bench_config.models._network import Http, Mqtt
from bench_config.models._outside import External, Truth
from bench_config.models._recording import Recording
from bench_config.models._reference import Reference
from bench_config.models._rig import Rig, count_problem
from bench_config.models._table import Number, Rows, Table, Whole
from bench_config.models._twin import Twin

FORMAT_VERSION = 1


class Loop(Table):
    rate_hz: Annotated[Number, Field(ge=20, le=2000)] = 200.0
    """Ticks per second."""
    priority: Annotated[Whole, Field(ge=0, le=99)] = 50
    """SCHED_FIFO priority to ask for. 0 asks for no real-time rights."""
    cpu: Annotated[Whole, Field(ge=0)] | None = None
    """Core to pin the tick to. Worth setting only for a core that is kept free of other work."""


class Config(Table):
    version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    """Format version of the file."""
    name: str = "rig"
    """The rig's name in MQTT topics and file names: up to 64 letters, digits, `-`, `_` and `.`."""
    body: Body
    imu: ImuDevice
    calibration: Calibration = Field(default_factory=Calibration)
    field: MagneticField = Field(default_factory=MagneticField)
    rig: Rig
    actuator: Device
    limits: Limits = Field(default_factory=Limits)
    loop: Loop = Field(default_factory=Loop)
    control: Control = Field(default_factory=Control)
    external: External | None = None
    truth: Truth | None = None
    reference: Reference | None = None
    """What to follow on the first arming. Left out, the present attitude is held."""
    http: Http = Field(default_factory=Http)
    mqtt: Mqtt = Field(default_factory=Mqtt)
    recording: Recording = Field(default_factory=Recording)
    twin: Twin = Field(default_factory=Twin)

    @property
    def inertia(self) -> Rows:
        """The body's, as the motors feel it.

        A body on one axis moves as a free sphere of the same moment would under torque about that axis. With
        the sphere's inertia, whatever is written for a free body holds for it too.
        """
        if (axis := self.rig.free_axis) is None:
            return self.body.matrix
        moment = self.body.matrix[axis.index(1.0)][axis.index(1.0)]
        return ((moment, 0.0, 0.0), (0.0, moment, 0.0), (0.0, 0.0, moment))

    @property
    def truth_replaces_compass(self) -> bool:
        return self.truth is not None and self.truth.replaces_compass

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this attbench reads format {FORMAT_VERSION} at most; upgrade attbench")
        return version

    @field_validator("name")
    @classmethod
    def _is_safe_in_topics_and_paths(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name):
            raise ValueError(
                "it goes into MQTT topics and file names, so use up to 64 letters, digits, '-', '_' and '.', "
                "starting with a letter or digit"
            )
        return name

    @field_validator("reference")
    @classmethod
    def _can_wait(cls, reference: Reference | None) -> Reference | None:
        if reference and reference.kind == "stream":
            raise ValueError("a stream cannot wait for the arming; send it to the armed rig")
        return reference

    @model_validator(mode="after")
    def _has_tables_that_agree(self) -> Self:
        if self.truth and self.truth.driver == "encoders" and self.rig.kind != "gimbal":
            raise ValueError("truth.driver: only a gimbal's encoders give the attitude")
        if self.control.controller == EXTERNAL_CONTROLLER and self.external is None:
            raise ValueError("the controller 'external' needs external.send_to, such as '127.0.0.1:9000'")
        if problem := count_problem(
            self.calibration, ("mag_torque_ut", "mag_shaft_ut"), self.rig.motor_count
        ):
            raise ValueError(f"calibration.{problem}")
        return self
