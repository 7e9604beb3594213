"""The state, the mode and the latched faults, and every way in which they change."""

from bench_config import InputError
from bench_config.models import Config, Control
from service.control.law import Law
from service.control.model import rig_model
from service.control.signals import Notice
from service.loop.core._guidance import Guidance
from service.loop.core._journal import Journal
from service.loop.core._modes import Brake, Mode, RideThrough
from service.loop.core._states import TRANSITIONS, State, Trigger
from service.loop.core.faults import policy
from service.loop.core.inputs import Inputs
from service.loop.core.supervision import TrialPeriod


class Safety:
    def __init__(
        self, config: Config, inputs: Inputs, law: Law, guidance: Guidance, journal: Journal
    ) -> None:
        self._config, self._inputs, self._law = config, inputs, law
        self._guidance, self._journal = guidance, journal
        self.trial = TrialPeriod(config)
        self.state = State.STARTING
        self.mode: Mode | None = None  # set exactly while armed
        self.faults: tuple[Notice, ...] = ()

    @property
    def estimator_failed(self) -> bool:
        """A plug-in that has is not called again before a reset."""
        return any(fault.name.startswith("estimator_") for fault in self.faults)

    def move(self, trigger: Trigger) -> None:
        if trigger is Trigger.DISARM and self.faults:
            trigger = Trigger.TRIP  # a Disarm ends the braking, but not the fault behind it
        before, self.state = self.state, TRANSITIONS.get((self.state, trigger), self.state)
        if trigger is Trigger.RESET:
            self.faults = ()
        elif trigger in (Trigger.DISARM, Trigger.TRIP):
            self.drop_reference()
            self.mode = None
            if before is State.ARMED:
                self._law.disarm()
        if self.state is not before:
            self._journal.announce("state", "info", f"State: {self.state}.", data={"state": self.state.value})

    def switch(self, mode: Mode) -> None:
        """Only a rig that is armed has a mode."""
        self.mode = mode if self.state is State.ARMED else None

    def ride_through(self, gap: Notice) -> None:
        if self.mode is not None and not isinstance(self.mode, RideThrough):
            self.mode = RideThrough(self.mode, self._guidance)
            message = f"Motors off until the data return. {gap.message}"
            self._journal.announce(RideThrough.name, "warning", message)

    def resume(self) -> None:
        """After a gap that was ridden through, if there was one."""
        if isinstance(self.mode, RideThrough):
            self.mode = self.mode.interrupted
            self._journal.announce(RideThrough.name, "info", "The data are back, and control has resumed.")

    def drop_reference(self) -> None:
        self._guidance.release()
        self.trial.end()

    def latch(self, fault: Notice, may_brake: bool = True) -> None:
        rules = policy(fault.name)
        if rules.rolls_back:
            self.roll_back(f"the fault {fault.name} followed")
        if all(known.name != fault.name for known in self.faults):
            self.faults += (fault,)
            self._journal.announce("fault", "error", fault.message, data={"name": fault.name})
        gentle = rules.allows_braking(self._law.gyro_in_use)
        gentle = gentle and may_brake and self._config.limits.on_fault == "brake"
        if gentle and self._guidance.is_active:
            self.drop_reference()
            self.switch(Brake(self._law, rig_model(self._config), self._journal.time))
        elif not (gentle and isinstance(self.mode, Brake)):
            self.move(Trigger.TRIP)

    def retune(self, control: Control) -> None:
        self._law.retune(control)
        self._inputs.imu.need_compass(control.use_compass)

    def roll_back(self, reason: str) -> None:
        if fallback := self.trial.fallback:
            self.trial.end()
            try:
                self.retune(fallback)
            except InputError as error:
                self.latch(Notice("controller_failed", f"The old parameters could not be restored. {error}"))
                return
            message = f"The last parameter change was taken back: {reason}."
            self._journal.announce(
                "parameters", "warning", message, "rollback", fallback.model_dump(mode="json")
            )
