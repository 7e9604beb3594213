"""Keys that are set, and that do not do what they would seem to."""

from bench_config.models import BUILT_IN_CONTROLLER, Config, Control
from service.control.plugins import CONTROLLER, ESTIMATOR
from service.control.tunable import Tunable

_OF_THE_FUNNEL_LAW = ("control_bandwidth", "k_w", "k_c", "k_beta", "limit_approach", "compensate_wheels")
_OBSERVER_GAINS = ("observer_bandwidth", "heading_bandwidth", "k_o", "gamma_o")
_OF_THE_OBSERVER = (*_OBSERVER_GAINS, "disarmed_bandwidth", "adapt_bandwidth", "separate_vectors")


def unused_keys(control: Control) -> list[str]:
    """A sentence for each reason. A plug-in that asks for the tuning may use any of it, so gets none."""

    def given(*keys: str) -> str:
        return ", ".join(key for key in keys if getattr(control, key) != Control.model_fields[key].default)

    found = []
    for slot, keys in ((CONTROLLER, _OF_THE_FUNNEL_LAW), (ESTIMATOR, _OF_THE_OBSERVER)):
        if slot.chosen(control).use_tuning is Tunable.use_tuning and (names := given(*keys)):
            owner = f"The {slot.key} {getattr(control, slot.key)!r}"
            found.append(f"{owner} ignores {names}. Its own parameters are in {slot.options_key}.")
    if control.estimator == "kalman" and (names := given(*_OBSERVER_GAINS)):
        found.append(f"The Kalman filter ignores {names}; only the observer that screens for it is tuned.")
    if control.controller == BUILT_IN_CONTROLLER and control.control_bandwidth and control.k_w:
        found.append("control_bandwidth has no effect while k_w is set.")
    if control.estimator == "observer" and control.observer_bandwidth and (names := given("k_o", "gamma_o")):
        found.append(f"observer_bandwidth has no effect beside {names}.")
    return found + [
        f"{name}.xi_inf has no effect while final_deg is set."
        for name in ("observer_funnel", "tracking_funnel")
        if (funnel := getattr(control, name)).xi_inf and funnel.final_deg
    ]


def unused_settings(config: Config, control: Control | None = None) -> list[str]:
    """Those of `control`, or else of the config's own table, and those of its limits."""
    found, limits = unused_keys(control or config.control), config.limits
    if 0.0 < limits.ride_through <= limits.max_sample_age:
        found.append(
            f"limits.ride_through = {limits.ride_through:g} s has no effect on a gap in the data. It counts "
            f"from the gap's start, so set it above limits.max_sample_age = {limits.max_sample_age:g} s."
        )
    return found
