import pytest

from service.loop.core import Command, RefusedError
from service.loop.process import Lease
from tests.support.bench import Bench


class Leased:
    def __init__(self):
        self.pipeline = (bench := Bench()).pipeline
        self.lease, self.run = Lease(self.pipeline), bench.run

    def do(self, at, action, seconds=None):
        self.lease.apply(Command(action, seconds and {"lease": seconds}), at)

    def faults_at(self, now):
        self.lease.enforce(now)
        self.run(0.01)
        return [fault.name for fault in self.pipeline.faults]


@pytest.fixture
def rig():
    return Leased()


def test_it_runs_from_the_last_renewal_and_a_late_one_does_not_arm_again(rig):
    rig.do(10.0, "arm", 2)
    rig.do(11.5, "lease")
    assert rig.faults_at(13.4) == []
    assert rig.lease.status(13.4) == {"seconds": 2, "remaining": 0.1}
    assert rig.faults_at(13.6) == ["lease_lapsed"]
    with pytest.raises(RefusedError, match="not armed under a lease"):
        rig.do(13.7, "lease")
    assert (rig.pipeline.last.motor_torques, rig.lease.status(13.7)) == (None, None)


def test_an_armed_rig_can_be_put_under_one_and_a_plain_arm_does_not_lift_it(rig):
    rig.do(0.0, "arm")
    with pytest.raises(RefusedError):
        rig.do(0.0, "lease", 2)
    assert rig.faults_at(100.0) == []
    rig.do(100.0, "arm", 5)
    rig.do(100.0, "lease", 1)
    rig.do(100.9, "arm")
    assert rig.faults_at(101.1) == ["lease_lapsed"]


def test_it_does_not_outlive_its_arming_even_within_one_tick(rig):
    rig.do(0.0, "arm", 1)
    rig.do(0.5, "disarm")
    rig.do(0.5, "arm")
    assert rig.faults_at(9.0) == []


def test_a_refused_arm_takes_none(rig):
    rig.do(0.0, "stop")
    with pytest.raises(RefusedError):
        rig.do(0.0, "arm", 1)
    assert rig.faults_at(9.0) == ["stop"]
