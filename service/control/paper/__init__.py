"""Algorithm 1 of H. A. Hashim, "Asymptotically Stable Observer-based Controller for Attitude Tracking with
Systematic Convergence", ICSTCC 2021, doi:10.1109/ICSTCC52150.2021.9607198. This is the code that runs.

    Line    Gives                   Function                                        File
    1-2     the start and gains     Q_A_START, OMEGA_HAT_START, Gains               _initialisation.py
    3       Q_y                     Quest.solve                                     _reconstruction.py
    4       Q̃_o, Q̃_c, Q̃_a           observer_error, tracking_error, auxiliary_error _errors.py
    5       τ̂                       rate_update, which turns τ with the rest        _observer.py
    6       ξ                       funnel_width                                    _funnel.py
    7-10    e                       error_measure                                   _funnel.py
    11-15   E·Δ                     barrier_gain                                    _funnel.py
    16-17   W_Ω, W_τ                correction_weight, correction                   _observer.py
    18      Q̂[k+1]                  attitude_update                                 _observer.py
    19      Ω̂[k+1]                  euler_torque, rate_update                       _observer.py
    20-21   β_a, Q_a[k+1]           auxiliary_update                                _controller.py
    22-23   W_c, τ                  combined_error, desired_motion, feed_forward,   _controller.py
                                    control_torque
    24      k = k + 1               the next tick

The functions keep no state. Each tick, `Law` calls the estimator and then the controller:

- `estimators.observer` holds Q̂ and Ω̂. It calls line 3, line 4 for Q̃_o, lines 6-15 for ⋆ = o, and 16-19.
- `Law` holds the tracking funnel. It calls line 4 for Q̃_c, and line 6 for ⋆ = a.
- `controllers.FunnelController` holds Q_a. It calls line 4 for Q̃_a, lines 7-15 for ⋆ = a, and 20-23.

The additions that a real rig needs are in those callers. One of them, `separate_vectors`, is on by default
and takes q̃_o from each sensor in place of line 3. With all of them off, a test holds the result to a literal
numpy transcription within 1e-9.

Two things differ from the page:

- As printed, lines 16, 17, 20 and 22 drive q̃₀ to −1, the long way round. Each q̃ in them is replaced by
  −sign(q̃₀)·q̃. Line 4 here makes q̃₀ positive, so their leading minus signs are gone.
- R(Q̃)·q̃ = q̃, so the rotations in lines 16, 17 and 20 are left out.

A gain may be a matrix where the paper has a number. [a]× b is the cross product a × b.
"""

from service.control.paper._controller import (
    auxiliary_update,
    combined_error,
    control_torque,
    desired_motion,
    feed_forward,
)
from service.control.paper._errors import auxiliary_error, observer_error, tracking_error
from service.control.paper._funnel import barrier_gain, error_measure, funnel_width
from service.control.paper._initialisation import OMEGA_HAT_START, Q_A_START, Gains
from service.control.paper._observer import (
    attitude_update,
    correction,
    correction_weight,
    euler_torque,
    rate_update,
)
from service.control.paper._reconstruction import Quest

__all__ = [
    "OMEGA_HAT_START",
    "Q_A_START",
    "Gains",
    "Quest",
    "attitude_update",
    "auxiliary_error",
    "auxiliary_update",
    "barrier_gain",
    "combined_error",
    "control_torque",
    "correction",
    "correction_weight",
    "desired_motion",
    "error_measure",
    "euler_torque",
    "feed_forward",
    "funnel_width",
    "observer_error",
    "rate_update",
    "tracking_error",
]
