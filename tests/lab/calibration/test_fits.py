import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import BenchError
from service.lab.calibration import Accelerometer, Compass
from service.lab.calibration._readings import MOST_KEPT, ReadingStore

OFFSET = np.array([120.0, -35.0, 60.0])
SOFT_IRON = np.array([[1.15, 0.06, -0.04], [0.06, 0.92, 0.08], [-0.04, 0.08, 0.96]])
ACCEL_OFFSET, ACCEL_SCALE = np.array([0.3, -0.5, 0.8]), np.array([1.03, 0.97, 1.01])
SIDES = np.vstack([np.eye(3), -np.eye(3)])


def directions(count=600, seed=0):
    return Rotation.random(count, np.random.default_rng(seed)).apply([0, 0, 1])


def field_readings(towards, noise=0.5):
    return 48 * towards @ SOFT_IRON + OFFSET + np.random.default_rng(1).normal(0, noise, towards.shape)


def fed(procedure, readings):
    for reading in readings.tolist():
        procedure.add(tuple(reading))
    return procedure


@pytest.mark.parametrize("seed", range(3))
def test_hard_and_soft_iron_are_undone_in_spite_of_rests_spikes_and_zeros(seed):
    towards = directions(seed=seed)
    readings = field_readings(np.vstack([towards, np.tile(towards[0], (2000, 1))]))
    readings[5::97] = np.random.default_rng(seed).choice([4912.0, 0.0, -300.0], (len(readings[5::97]), 1))
    result = fed(Compass(), readings).result()
    assert result.table["mag_offset_ut"] == pytest.approx(OFFSET, abs=0.4)
    corrected = 48 * towards @ SOFT_IRON @ np.array(result.table["mag_matrix"]).T
    cosines = np.sum(corrected * towards, axis=1) / np.linalg.norm(corrected, axis=1)
    assert np.degrees(np.arccos(cosines.min())) < 0.5
    assert result.figures["residual"] < 0.015


@pytest.mark.parametrize(
    ("axis", "sign", "side"), [(2, 1, "−z side"), (0, -1, r"\+x side"), (1, 1, "−y side")]
)
def test_half_a_sphere_is_refused_with_the_side_that_is_missing(axis, sign, side):
    towards = directions()
    with pytest.raises(BenchError, match=f"Turn the sensor's {side}"):
        fed(Compass(), field_readings(towards[sign * towards[:, axis] > 0])).result()


def test_turning_a_table_on_its_bearing_is_not_enough():
    generator = np.random.default_rng(0)
    for tilt in (0, 25):
        angles = generator.uniform(-1, 1, (900, 3)) * [180, tilt, tilt]
        towards = Rotation.from_euler("ZYX", angles, degrees=True).inv().apply([0, 0.5, -0.866])
        with pytest.raises(BenchError, match="Turn the sensor"):
            fed(Compass(), field_readings(towards)).result()


@pytest.mark.parametrize(
    ("readings", "reason"),
    [
        (field_readings(np.tile([0.0, 0.0, 1.0], (900, 1))), "hardly turned"),
        (field_readings(directions(), noise=8), "no likely ellipsoid"),
        (np.ones((900, 3)), "1 different compass readings"),
    ],
    ids=["at rest", "changing field", "frozen"],
)
def test_readings_that_support_no_fit_are_refused(readings, reason):
    compass = fed(Compass(), readings)
    with pytest.raises(BenchError, match=reason):
        compass.result()


def test_the_display_fills_and_the_advice_ends():
    towards = directions()
    compass = fed(Compass(), field_readings(towards[towards[:, 2] > 0]))
    half = compass.progress()
    assert "·" not in half.picture.splitlines()[0]
    assert "█" not in half.picture.splitlines()[5]
    assert "−z" in half.advice
    assert fed(compass, field_readings(towards)).progress().advice is None


def rests_and_swings(sides):
    generator, pieces = np.random.default_rng(0), []
    for side in sides:
        up = Rotation.from_rotvec(generator.normal(0, 0.1, 3)).apply(side) * 9.80665
        pieces += [up + generator.normal(0, 0.03, (130, 3)), up + generator.normal(0, 2.0, (37, 3))]
    return np.vstack(pieces) / ACCEL_SCALE + ACCEL_OFFSET


def test_six_crooked_rests_give_the_accelerometers_offset_and_scale():
    table = fed(Accelerometer(), rests_and_swings(SIDES)).result().table
    assert table["accel_offset"] == pytest.approx(ACCEL_OFFSET, abs=0.015)
    assert table["accel_scale"] == pytest.approx(ACCEL_SCALE, abs=0.002)


def test_a_missing_side_is_named():
    with pytest.raises(BenchError, match="with its −z side up"):
        fed(Accelerometer(), rests_and_swings(SIDES[:5])).result()


def test_any_number_of_readings_is_thinned_evenly():
    readings = ReadingStore()
    for number in range(5 * MOST_KEPT):
        readings.add((number, 0, 0))
    kept = readings.array()[:, 0]
    assert MOST_KEPT / 2 <= len(kept) < MOST_KEPT
    assert set(np.diff(kept)) == {8}
