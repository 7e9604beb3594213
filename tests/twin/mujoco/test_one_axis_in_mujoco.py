import pytest

from tests.support.crosscheck import MUJOCO, response, rms
from tests.support.twin import rig_config

ANYHOW = {
    "flaws": "typical",
    "sensor": "ideal",
    "usb_delay": [0, 0],
    "encoder_bits": 0,
    "wheel_unbalance": 0,
    "start_rate": [0.1, -0.05, 0.2],
    "imbalance": [0.01, -0.02, 0],
}


@pytest.mark.parametrize(
    ("profile", "rig", "twin"),
    [
        ("turntable", {}, {"start_euler_deg": [4, -7, 50], "bearing_friction": 0.001}),
        ("gimbal", {"order": "y", "joint_limits_deg": [[]]}, {"base_euler_deg": [3, -5, 20]}),
    ],
)
def test_a_body_on_one_axis_moves_as_it_does_on_mujocos_hinge(profile, rig, twin):
    ours, theirs = (
        response(rig_config(profile, rig=rig, twin=ANYHOW | twin | {"physics": physics}))
        for physics in (None, MUJOCO)
    )
    for signal in ("attitude", "gyro", "speeds"):
        change = rms(theirs[signal] - theirs[signal][0])
        assert rms(ours[signal] - theirs[signal]) < 0.03 * change, signal
