"""The ODrive's and SimpleFOC's lines, against literal bytes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import ReplyLines, decimals_for, odrive, simplefoc
from protocols._reply_lines import LONGEST_LINE
from tests.support.devices.motors import in_pieces, noise


def test_odrive_commands_carry_the_checksum_of_the_firmware():
    assert odrive.torque_command(0, 0.01, 4) == b"c 0 0.0100*76\n"
    assert odrive.torque_command(0, 0.0, 4) == b"c 0 0*99\n"
    assert odrive.command("f 0") == b"f 0*118\n"


@pytest.mark.parametrize(
    ("line", "checked", "numbers"),
    [
        (b"48.065918*33", True, (48.065918,)),
        (b"48.065918*34", True, None),
        (b"48.065918", True, None),
        (b"-1.500000 2.000000", False, (-1.5, 2.0)),
        (b"inf", False, (float("inf"),)),
        *[(junk, False, None) for junk in (b"0d", b"lu", b"nan", b"invalid motor 1", b"1_0", b"1e5", b" ")],
    ],
)
def test_an_odrive_reply_is_numbers_or_nothing(line, checked, numbers):
    assert odrive.parse_reply(line, checked) == numbers


def test_simplefoc_commands_and_their_echoes():
    for exchange, sent, echo in [
        (simplefoc.target("M", 0.05, 3), b"M0.050\n", b"M0.050"),
        (simplefoc.enable("M", True), b"ME1\n", b"ME1"),
        (simplefoc.reading("M", simplefoc.SPEED), b"MMG5\n", b"MMG1.234"),
        (simplefoc.assignment("M", "R", 0.0, 3), b"MR-12345\n", b"MR0"),
    ]:
        assert exchange.command == sent
        assert exchange.is_answered_by(echo)


@pytest.mark.parametrize(
    "echo", [b"M5.000", b"M-0.050", b"M0.000", b"Mnan", b"Merr", b"N0.050", b"Target: 0.050"]
)
def test_a_garbled_target_does_not_match_its_echo(echo):
    assert not simplefoc.target("M", 0.05, 3).is_answered_by(echo)


@given(st.floats(-99999, 99999), st.integers(3, 9))
def test_a_target_fits_commanders_buffer_and_starts_as_it_demands(value, decimals):
    line = simplefoc.target("M", value, decimals).command
    assert len(line) <= 20
    assert line[1] in b"-0123456789"
    assert set(line[2:-1]) <= set(b".0123456789")
    assert float(line[1:]) == pytest.approx(value, abs=10**-decimals)


@pytest.mark.parametrize(("full_scale", "decimals"), [(0.0005, 7), (0.05, 5), (0.049, 6), (5, 3), (1e5, 0)])
def test_decimals_follow_the_size_of_the_rig(full_scale, decimals):
    assert decimals_for(full_scale, 5000) == decimals


@given(noise, st.randoms())
def test_after_any_bytes_in_any_pieces_the_next_good_line_is_found(junk, random):
    parser, lines, speed = ReplyLines(), [], simplefoc.reading("M", simplefoc.SPEED)
    for piece in in_pieces(junk + b"\n48.065918*33\r\nMMG1.234\r\n", random):
        lines += parser.feed(piece)
        assert len(parser.partial) <= LONGEST_LINE + 1
    assert [odrive.parse_reply(line, True) for line in lines][-2] == (48.065918,)
    assert [odrive.parse_reply(line, False) for line in lines][-1] is None
    assert [speed.number_in(line) for line in lines][-1] == 1.234
