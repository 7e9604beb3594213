"""The estimator and the controller together, as the loop sees them."""

from math import exp, hypot
from typing import TYPE_CHECKING, Any

from bench_config.models import BUILT_IN_CONTROLLER, Config, Control
from bench_config.validation import InvalidValuesError
from service.control._controller import FunnelController
from service.control._diagnosis import TrimAdvice, caveats, motor_field_notice, readiness, sensor_problem
from service.control._estimator import Estimator
from service.control._friction import WheelFriction
from service.control._interface import Controller
from service.control.funnel import Funnel, short_way, to_degrees
from service.control.gains import SensorRates, derive_gains, diagonal, unmet_conditions
from service.control.model import rig_model
from service.control.plugins import control_schema, controller_options, load_controller, resolve_control
from service.control.signals import Estimate, Measurement, Notice, Setpoint
from service.maths import ZERO, Quaternion, Vector, add, relative, scale, subtract, unrotate

if TYPE_CHECKING:
    from service.control._gyro import GyroAid

__all__ = ["Law", "control_schema", "resolve_control"]

_DEFAULT_FUNNEL_DEG = 2.0
_FADE_SECONDS = 0.2


class Law:
    """Deterministic: the same calls always give the same numbers."""

    def __init__(self, config: Config) -> None:
        control = self._control = config.control
        try:
            self._options = controller_options(control)
        except InvalidValuesError as error:
            raise InvalidValuesError(
                {f"control.{key}": text for key, text in error.problems.items()}
            ) from None
        self._config, self._model = config, rig_model(config)
        self._rates = SensorRates(*[config.loop.rate_hz] * 3)
        self._gains = derive_gains(control, self._model, self._rates)
        self._estimator = Estimator(config, self._gains, self._rates)
        self._funnel = Funnel(control.tracking_funnel, control.barrier_cap, _DEFAULT_FUNNEL_DEG)
        self._controller = FunnelController(self._model, self._funnel, control, self._gains)
        self._plugin: Controller | None = None
        self._gyro: GyroAid | None = None
        self._friction = WheelFriction(self._model.max_torque)
        self._trim = TrimAdvice(config)
        self._error: Quaternion | None = None
        self._torque: Vector | None = None
        self._offset = ZERO
        self._armed = self._retuned = self._warned_of_motors = False
        self.notices: list[Notice] = []
        self._apply(control)

    @property
    def not_ready(self) -> str | None:
        return readiness(self._config, self._estimator, self._gyro)

    @property
    def problem(self) -> Notice | None:
        return sensor_problem(self._control, self._estimator)

    def set_sensor_rates(self, accel_hz: float, mag_hz: float | None, gyro_hz: float | None) -> None:
        most = self._config.loop.rate_hz
        self._rates = SensorRates(
            min(accel_hz, most),
            min(mag_hz, most) if mag_hz else None,
            min(gyro_hz, most) if gyro_hz else None,
        )
        self._apply(self._control)

    def retune(self, control: Control) -> None:
        """Changes nothing if it raises."""
        previous = self._control
        if problems := self._objections(control):
            raise InvalidValuesError(problems)
        options = controller_options(resolve_control(control, self._config.control.controller))
        if self._plugin is not None and options != self._options:
            try:
                self._plugin.retune(options)
            except Exception as error:
                raise InvalidValuesError(
                    {"options": f"the controller refused them: {error!r:.200}"}
                ) from None
        self._options = options
        self._apply(control)
        self._retuned = self._retuned or control != previous

    def arm(self) -> None:
        if self._control.controller != BUILT_IN_CONTROLLER:
            self._plugin = load_controller(self._control.controller)(self._options, self._model)
        self._armed, self._torque, self._offset = True, None, ZERO
        self._estimator.set_armed(True)
        self._controller.reset()
        self._trim.restart()
        self._funnel.breaches = self._estimator.funnel.breaches = 0
        self.restart_funnels()

    def disarm(self) -> None:
        self._armed, self._plugin = False, None
        self._estimator.set_armed(False)

    def restart_funnels(self) -> None:
        self._error = None
        self._funnel.restart()
        self._estimator.funnel.restart()

    def estimate(
        self, dt: float, measurement: Measurement, applied: Vector, wheel_momentum: Vector
    ) -> Estimate | None:
        """`applied` is the body torque over the last tick, after limiting."""
        estimator = self._estimator
        wheels = self._armed and self._control.compensate_wheels
        known = self._friction.update(dt, applied, wheel_momentum) if wheels else self._friction.reset()
        if estimator.inertia.active:
            known = add(known, estimator.inertia.torque)
        if known is not ZERO:
            applied = add(applied, known)
        estimator.update(dt, measurement, applied, wheel_momentum if wheels else ZERO)
        if not estimator.started:
            return None
        observer = estimator.observer
        estimate = Estimate(observer.q, estimator.rate, observer.disturbance, wheel_momentum)
        if self._gyro is not None:
            return self._gyro.update(dt, measurement, applied, estimate)
        return estimate

    def control(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        """Body torque before limiting."""
        self._error = error = short_way(relative(setpoint.q, estimate.q), self._error)
        self._funnel.advance(dt, 1.0 - abs(error[0]))
        estimator, known = self._estimator, self._friction.torque
        if setpoint.acceleration != ZERO or estimator.inertia.active:
            estimator.expect(setpoint.acceleration)
            if estimator.inertia.active:
                known = add(known, estimator.inertia.torque)
        if estimator.screening.motor_field.coupling and not self._warned_of_motors:
            self._warned_of_motors = True
            self.notices.append(motor_field_notice(estimator.screening.motor_field.coupling))
        if self._control.estimate_disturbance:
            self._trim.watch(dt, estimate)
        if known is not ZERO:
            q, rate, disturbance, momentum = estimate
            estimate = Estimate(q, rate, add(disturbance, known), momentum)
        if self._plugin is None:
            observer = estimator.observer
            # Line 23 turns Ω̂ by Q̃_o. That brings in the noise of one sample, so it is not published so.
            rate = estimate.rate if observer.frame is None else unrotate(observer.frame, estimate.rate)
            torque = self._controller.torque(dt, error, rate, estimate, setpoint, observer.acceleration)
        else:
            x, y, z = self._plugin.torque(dt, estimate, setpoint)
            torque = (float(x), float(y), float(z))
        if self._retuned or self._offset is not ZERO:
            torque = self._without_jump(dt, torque)
        self._torque = torque
        return torque

    def telemetry(self) -> dict[str, Any]:
        estimator, tracking = self._estimator, self._armed and self._torque is not None
        return {
            "tracking_funnel_deg": to_degrees(self._funnel.width) if tracking else None,
            "tracking_breaches": self._funnel.breaches,
            "observer_error_deg": to_degrees(estimator.error) if estimator.started else None,
            "observer_funnel_deg": to_degrees(estimator.funnel.width) if tracking else None,
            "observer_breaches": estimator.funnel.breaches,
            "gyro_in_use": int(estimator.aided),
        }

    def describe(self) -> dict[str, Any]:
        gains, control = self._gains, self._control
        in_effect: dict[str, Any] = {
            "k_o": list(diagonal(gains.observer.k_o)),
            "gamma_o": list(diagonal(gains.observer.gamma_o)),
            "observer_bandwidth": gains.observer.bandwidth,
            "heading_bandwidth": gains.heading_bandwidth,
        }
        if control.controller == BUILT_IN_CONTROLLER:
            in_effect["control_bandwidth"] = gains.control_bandwidth
            in_effect |= {name: list(diagonal(getattr(gains, name))) for name in ("k_w", "k_c", "k_beta")}
        return {
            "gains": in_effect,
            "conditions": unmet_conditions(control, gains) + caveats(control, self._estimator),
            **self._estimator.survey.summary(),
            "trim": self._trim.words(),
        }

    def _objections(self, control: Control) -> dict[str, str]:
        problems = {}
        if self._armed and control.controller != self._control.controller:
            problems["controller"] = "it cannot change while the rig is armed. Disarm first"
        if self._armed and control.use_gyro and self._gyro is None:
            problems["use_gyro"] = "loading the gyro filter would stall the loop. Disarm first"
        return problems

    def _apply(self, control: Control) -> None:
        self._control = control
        self._gains = gains = derive_gains(control, self._model, self._rates)
        self._estimator.retune(control, gains, self._rates)
        self._funnel.retune(control.tracking_funnel, control.barrier_cap)
        self._controller.retune(control, gains)
        if control.use_gyro and self._gyro is None:
            from service.control._gyro import GyroAid  # numpy and vqf are slow to load, and large

            self._gyro = GyroAid(self._model, self._estimator, self.notices)
        if self._gyro is not None:
            self._gyro.retune(control, gains, self._rates)

    def _without_jump(self, dt: float, torque: Vector) -> Vector:
        """After a change of parameters, carry on from the last torque and let the difference fade."""
        if self._retuned and self._torque is not None:
            # What the motors could not deliver is no part of the last torque.
            excess = max(map(abs, self._torque)) / self._model.max_torque
            self._offset = subtract(scale(self._torque, 1.0 / max(excess, 1.0)), torque)
        elif hypot(*self._offset) > 1e-9 * self._model.max_torque:
            self._offset = scale(self._offset, exp(-dt / _FADE_SECONDS))
        else:
            self._offset = ZERO
        self._retuned = False
        return add(torque, self._offset)
