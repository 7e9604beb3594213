import time
from itertools import islice

import numpy as np
import pytest

import attbench
from service.loop.core import OPERATOR_ACTIONS
from tests.support.network.api import serving
from tests.support.tools import wait_for

TOKEN = "a-token-for-this-test"


@pytest.fixture(scope="module")
def served():
    with serving({"loop": {"rate_hz": 50}}, token=TOKEN) as served:
        yield served


@pytest.fixture
def rig(served):
    served.settle()
    with attbench.Client(served.url, TOKEN) as rig:
        yield rig


def test_each_route_has_a_method(rig):
    assert all(hasattr(rig, name.replace("lease", "renew_lease")) for name in OPERATOR_ACTIONS)
    assert (rig.health(), rig.config()["loop"]["rate_hz"]) == ({"ok": True}, 50)
    assert "attbench_" in rig.metrics()
    assert "k_c" in rig.parameters().keys() & rig.parameters_schema()["properties"].keys()
    assert rig.set_reference({"kind": "hold", "euler_deg": np.zeros(3)}) == rig.reference()
    assert rig.events(after=rig.status()["last_event"] - 1)["events"][0]["kind"] == "reference"
    first, second = islice(rig.stream(25), 2)
    assert first["tick"] < second["tick"] <= rig.telemetry()["tick"]
    assert rig.inject("none")["state"] == "disarmed"
    assert (rig.stop()["state"], rig.reset()["state"]) == ("fault", "disarmed")
    assert "recordings" in rig.recordings()
    with pytest.raises(attbench.BenchError, match="did you mean 'k_c'"):
        rig.set_parameters({"kc": 1}, dry_run=True)
    with pytest.raises(attbench.BenchError, match="no recording named"):
        rig.download("absent.mcap", "absent.mcap")


def test_the_lease_is_renewed_and_leaving_the_block_disarms(served, rig):
    def crash():
        with attbench.Client(served.url, TOKEN) as script:
            assert script.arm(lease=1)["lease"]["seconds"] == 1
            time.sleep(1.3)
            assert script.status()["state"] == "armed"
            raise KeyError

    with pytest.raises(KeyError):
        crash()
    assert rig.status()["state"] == "disarmed"


def test_somebody_elses_arming_is_neither_renewed_nor_ended(served, rig):
    with attbench.Client(served.url, TOKEN) as script:
        script.arm(lease=1)
        served.api.post("/disarm")
        served.api.post("/arm", json={"lease": 3})
        wait_for(lambda: rig.status()["lease"]["remaining"] < 2.4)
    with attbench.Client(served.url, TOKEN) as onlooker:
        onlooker.status()
    assert rig.status()["state"] == "armed"
