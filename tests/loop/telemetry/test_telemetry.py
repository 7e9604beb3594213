import json

import jsonschema
import pytest

from bench_config.loading import profile_names
from service.loop.telemetry import columns, json_schema
from tests.support.bench import Bench


@pytest.mark.parametrize("profile", profile_names())
def test_a_sample_is_flat_finite_and_exactly_what_the_definition_says(profile):
    bench = Bench(profile=profile).armed()
    bench.run(0.1)
    sample, config = bench.pipeline.sample(), bench.pipeline.config
    assert list(sample) == [column.key for column in columns(config)]
    jsonschema.validate(json.loads(json.dumps(sample, allow_nan=False)), json_schema(config))
    assert None not in [sample[key] for key in ("q_w", "rate_x", "torque_x", "tracking_error_deg")]


def test_what_is_not_known_is_null_and_never_zero():
    bench = Bench(ready=False)
    bench.spoil(imu=lambda _: None, feedback=lambda _: None)
    bench.run(0.1)
    sample = bench.pipeline.sample()
    assert {sample[key] for key in ("q_w", "rate_x", "tracking_error_deg", "wheel_0_rpm", "accel_z")} == {
        None
    }
