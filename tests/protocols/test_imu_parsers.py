"""Every IMU parser takes any bytes in any pieces, holds little, and finds the next good frame."""

import pickle
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import bno055 as _bno055
from protocols import bno055_stick as _bno055_stick
from protocols import i2c_tunnel as _i2c_tunnel
from protocols.bno055 import Status
from protocols.text import LineParser
from tests.support.devices.imus import chunked

# Holds each protocol's markers, to tempt a parser that searches for them.
DATA = bytes.fromhex("BB 12 EE 07 AA 1F 0D 0A 00 01 02 03 AA 06 06 00 0D 0B")
STICK_REPLY = bytes.fromhex("AA 1F 01 00 42 16 01 08 00 12 00") + DATA + b"\r\n"
LINE = b"1.5,-2,3e1\r\n"


def expecting(parser, length=18):
    parser.expect(length)
    return parser


# Each: a new parser, a good frame, and what that must give.
PARSERS = {
    "bno055": (lambda: expecting(_bno055.ReplyParser()), b"\xbb\x12" + bytes(range(18)), bytes(range(18))),
    "stick": (lambda: expecting(_bno055_stick.ReplyParser()), STICK_REPLY, DATA),
    "text": (lambda: LineParser(3), LINE, (1.5, -2.0, 30.0)),
    "tunnel": (_i2c_tunnel.TunnelParser, _i2c_tunnel.encode(DATA), DATA),
}
every_parser = pytest.mark.parametrize(("build", "frame", "meaning"), PARSERS.values(), ids=PARSERS)
markers = st.sampled_from([b"\xbb\x12", b"\xee", b"\xaa\x1f", b"\xaa", b"\r\n", b"\n", b"1e", b"-.", b"ovf,"])
noise = st.lists(st.binary(max_size=40) | markers, max_size=12).map(b"".join)
cuts = st.lists(st.integers(0, 1000), max_size=20)


def feed(parser, pieces):
    return [item for piece in pieces for item in parser.feed(piece)]


@every_parser
@given(noise=noise, cuts=cuts, torn=st.integers(0, 30))
def test_good_frames_are_found_again_after_any_noise_in_any_pieces(build, frame, meaning, noise, cuts, torn):
    found = feed(build(), chunked(noise + frame[:torn] + frame * 3, cuts))
    assert found[-1] == meaning


@every_parser
@given(cuts=cuts)
def test_how_a_clean_stream_is_cut_changes_nothing(build, frame, meaning, cuts):
    assert feed(build(), chunked(frame * 4, cuts)) == build().feed(frame * 4)


@every_parser
@pytest.mark.parametrize("endless", [b"\xaa", b"\xaa\x40", b"\xbb\x12", b"1", b"0,", b"\0"])
def test_memory_stays_bounded(build, frame, meaning, endless):
    parser = build()
    feed(parser, [endless * 1000] * 10)
    assert len(pickle.dumps(parser)) < 2000


def test_the_bno055s_requests_and_replies_are_the_data_sheets():
    assert _bno055.read_request(0x00, 1) == bytes.fromhex("AA 01 00 01")
    assert _bno055.write_request(0x3F, 0x20) == bytes.fromhex("AA 00 3F 01 20")
    parser = expecting(_bno055.ReplyParser(), 1)
    assert parser.feed(bytes.fromhex("EE 07 BB 01 A0 EE 01")) == [Status.BUS_OVERRUN, b"\xa0", Status.WRITTEN]


@given(cuts=cuts)
def test_markers_inside_a_bno055_reply_are_data(cuts):
    assert feed(expecting(_bno055.ReplyParser()), chunked(b"\xbb\x12" + DATA, cuts)) == [DATA]


def test_a_frame_inside_a_stick_reply_is_data():
    data = bytes.fromhex("AA 06 01 01 42 0D") + bytes.fromhex("AA 08 01 01 42 16 0D 0A") + bytes(4)
    reply = STICK_REPLY[:11] + data + b"\r\n"
    assert feed(expecting(_bno055_stick.ReplyParser()), chunked(reply, range(31))) == [data]


def test_the_sticks_statuses_and_stream_packets():
    parser = expecting(_bno055_stick.ReplyParser())
    streamed = bytes.fromhex("AA 38 01 00 87") + bytes(49) + b"\r\n"
    accepted, refused = (STICK_REPLY[:3] + status + STICK_REPLY[4:] for status in (b"\x02", b"\x01"))
    assert parser.feed(streamed + accepted + refused) == [DATA, Status.READ_FAILED]


@pytest.mark.parametrize(
    "line",
    [
        "0.25,-0.47,9.81\n",
        "0.25\t-0.47\t9.81\t\r\n",
        "  .25   -.47   +9.81\r",
        "0.25;-0.47;9.81;OK\n",
        "ax:0.25 ay:-0.47 az:9.81\n",
        "acc1=2.5E-1, acc2=-4.7e-1, acc3=9.81\n",
        "X 0.25 Y-0.47 Z+9.81\n",
        "MPU9250 | X: 0.25 m/s^2, Y: -0.47 m/s2, Z: 9.81 m s^-2 (µT, °, info)\n",
        '{"a": [0.25, -0.47, 9.81]}\n',
    ],
)
def test_the_ways_that_people_print_numbers(line):
    assert LineParser(3).feed(line.encode() * 2) == [(0.25, -0.47, 9.81)]


@pytest.mark.parametrize(
    "bad",
    [
        b"0.25,9.81",
        b"0.25,-0.47,9.0.25,-0.47,9.81",
        b"0.25,-0.47,9x81",
        b"0.25,\xad0.47,9.81",
        b"v 1.2.3 of 4",
    ],
)
def test_a_torn_or_garbled_line_is_skipped_and_the_next_is_read(bad):
    good = b"0.25,-0.47,9.81\n"
    parser = LineParser(3)
    assert parser.feed(good * 2 + bad + b"\n" + good) == [(0.25, -0.47, 9.81)] * 2
    assert parser.last_skipped == bad


def test_neither_a_first_line_nor_the_tail_of_an_endless_one_is_trusted():
    parser = LineParser(3)
    assert parser.feed(b"81,2,3\n9.81,2,ovf\n") == [(9.81, 2, inf)]
    assert feed(parser, [b"7" * 600, b"7,2,3\n", b"1,2,3\n"]) == [(1, 2, 3)]
