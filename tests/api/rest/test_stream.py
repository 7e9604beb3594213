import gc
import json
import sys
from contextlib import ExitStack
from itertools import pairwise

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from service.api import _feed, limits
from tests.support.network.api import TIMEOUT, deaf_client, serving
from tests.support.tools import wait_for


@pytest.fixture(scope="module")
def served():
    with serving() as served:
        yield served


@pytest.fixture(autouse=True)
def _alone(rig):
    wait_for(lambda: rig.status()["stream"]["clients"] == 0)


def open_stream(rig, query=""):
    return connect(rig.stream_url + query, proxy=None, max_queue=None, open_timeout=TIMEOUT)


def read(stream, count):
    return [json.loads(stream.recv(TIMEOUT)) for _ in range(count)]


@pytest.mark.parametrize(("query", "spacing"), [("", 1), ("?rate_hz=50", 4), ("?rate_hz=1e308", 1)])
def test_the_stream_sends_samples_at_the_rate_asked_for(rig, query, spacing):
    with open_stream(rig, query) as stream:
        samples = read(stream, 6)
    assert {b["tick"] - a["tick"] for a, b in pairwise(samples[1:])} == {spacing}
    assert samples[0].keys() == rig.api.get("/telemetry").json().keys()


@pytest.mark.parametrize("query", ["?rate_hz=0", "?rate_hz=nan", "?rate_hz=fast", "?rate=5"])
def test_a_bad_option_closes_the_stream_with_the_reason(rig, query):
    with open_stream(rig, query) as stream, pytest.raises(ConnectionClosed, match=r"1008.*rate_hz"):
        stream.recv(TIMEOUT)


def test_a_sample_is_serialised_once_for_all_clients(rig, monkeypatch):
    encoded, encode = [], _feed.encode
    monkeypatch.setattr(_feed, "encode", lambda sample: encoded.append(sample["tick"]) or encode(sample))
    with open_stream(rig) as first, open_stream(rig) as second:
        shared = read(second, 3)[-1]["tick"]
        wait_for(lambda: read(first, 1)[0]["tick"] >= shared, interval=0)
    assert encoded.count(shared) == 1


def test_one_client_too_many_is_told_so_and_a_place_is_given_back(rig):
    with ExitStack() as stack:
        others = [
            stack.enter_context(deaf_client(rig.config.http.port)) for _ in range(limits.STREAM_CLIENTS)
        ]
        wait_for(lambda: rig.status()["stream"]["clients"] == limits.STREAM_CLIENTS)
        with open_stream(rig) as stream, pytest.raises(ConnectionClosed, match=r"1013.*32 clients"):
            stream.recv(TIMEOUT)
        others[0].close()
        wait_for(lambda: rig.status()["stream"]["clients"] < limits.STREAM_CLIENTS)
        with open_stream(rig) as stream:
            assert read(stream, 1)


def test_a_client_that_never_reads_costs_counted_samples_and_no_memory(rig):
    def blocks_after(ticks):
        rig.run_ticks(ticks)
        gc.collect()
        return sys.getallocatedblocks()

    with deaf_client(rig.config.http.port):
        wait_for(lambda: rig.status()["stream"]["clients"] == 1)
        # Long enough to fill the client's window of tick timings too.
        full, dropped = blocks_after(2000), rig.status()["stream"]["dropped"]
        # One sample is some sixty blocks, and its text is one.
        assert blocks_after(2000) - full < 1000
        assert rig.status()["stream"]["dropped"] - dropped >= 2000
        with open_stream(rig) as stream:
            assert read(stream, 1)[0]["tick"] > 4000
