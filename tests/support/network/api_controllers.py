"""A plug-in controller that misbehaves on request."""

import os
import time
from pathlib import Path
from typing import Literal

from service.control.controllers import QuaternionPd


class Moody(QuaternionPd):
    class Options(QuaternionPd.Options):
        mood: Literal["good", "spins", "crashes", "raises", "waits", "backwards"] = "good"
        folder: str = ""

    def torque(self, dt, estimate, setpoint):
        mood, folder = self.options.mood, Path(self.options.folder)
        if self.options.folder and not (folder / "flying").exists():
            (folder / "flying").write_text(str(os.getpid()))
        while mood == "spins":
            pass
        while mood == "waits" and not (folder / "go").exists():
            time.sleep(0.01)
        if mood == "crashes":
            os._exit(1)
        if mood == "raises":
            raise ZeroDivisionError("in the plug-in")
        torque = super().torque(dt, estimate, setpoint)
        return tuple(-part for part in torque) if mood == "backwards" else torque
