import socket

import pytest

from service.loop.process._channel import Channel


@pytest.fixture
def ends():
    left, right = socket.socketpair()
    with left, right:
        yield Channel(left), Channel(right)


def test_a_reader_that_stalls_costs_counted_samples_but_no_event(ends):
    tick, api = ends
    for number in range(5000):
        tick.post(("sample", number, bytes(2000)), routine=True)
        tick.flush()
    tick.post(("event", "fault"))
    assert tick.backlog < 5 << 20
    received = []
    while not received or received[-1][0] != "event":
        tick.flush()
        received += api.receive()
    assert tick.dropped > 0
    assert [message[1] for message in received[:-1]] == list(range(5000 - tick.dropped))


def test_the_other_side_going_away_is_seen_and_raises_nothing(ends):
    tick, api = ends
    assert (tick.receive(), tick.closed) == ([], False)
    api.socket.close()
    tick.post(("sample",))
    tick.flush()
    assert (tick.receive(), tick.closed) == ([], True)
