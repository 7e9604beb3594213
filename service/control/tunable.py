"""What controllers and estimators share as plug-ins: options, and a model of the rig."""

from abc import ABC
from typing import Any, ClassVar

from pydantic import BaseModel

from service.control.gains import Tuning
from service.control.model import RigModel


class NoOptions(BaseModel):
    pass


class Tunable(ABC):  # noqa: B024
    """It runs on the tick, so it must never wait, and it reads no clock."""

    Options: ClassVar[type[BaseModel]] = NoOptions
    """Model of its keys in `[control.options]` or `[control.estimator_options]`."""

    def __init__(self, options: Any, model: RigModel) -> None:
        self.options = options
        self.model = model

    def retune(self, options: Any) -> None:
        """Called between ticks with checked options. Override it if anything is derived from them."""
        self.options = options

    def use_tuning(self, tuning: Tuning) -> None:  # noqa: B027
        """Given the rest of `[control]` and the sensors' rates, before the first tick and on each change."""
