"""A twin whose magnets are where the calibration says, or turned as after a power cycle."""

from math import cos, radians, sin

import numpy as np
import pytest

from bench_config.loading import amended, load_config
from service.twin.model import physical_truth
from tests.support.flights import armed


def flown(profile, shifts_deg):
    config = amended(load_config(profile), {"loop": {"rate_hz": 100}, "twin": {"shaft_magnet": 0.067}})
    magnets = physical_truth(config).calibration.mag_shaft_ut
    turns = [[[cos(shift), sin(shift)], [-sin(shift), cos(shift)]] for shift in map(radians, shifts_deg)]
    return armed(
        config=amended(config, {"calibration": {"mag_shaft_ut": (np.array(turns) @ magnets).tolist()}})
    )


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal"])
def test_encoders_that_lost_their_zero_are_named_in_an_event_and_in_the_status(profile):
    flight = flown(profile, (100, 170, -80)).run(6)
    assert flight.events.count("encoder_zero") == 1
    assert "Incremental encoders" in " ".join(flight.pipeline.status()["warnings"])


def test_encoders_that_kept_it_are_not():
    assert "encoder_zero" not in flown("air-bearing", (0, 0, 0)).run(6).events
