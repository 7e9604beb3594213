"""A quick, seeded pass over the fuzzer's targets, so that they cannot rot between its runs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.fuzz_targets import TARGETS

SPLICES = st.binary(max_size=6) | st.sampled_from([b"nan", b"1e29", b"\n", b",", b'"', b"null", b"-", b"{"])


@pytest.mark.parametrize("name", TARGETS)
def test_a_good_input_with_any_damage_is_read_or_refused(name):
    target, make_seeds = TARGETS[name]
    seeds = make_seeds()

    @settings(max_examples=25)
    @given(st.integers(0, len(seeds) - 1), st.lists(st.tuples(st.floats(0, 1), SPLICES), max_size=4))
    def survives(number, changes):
        data = seeds[number]
        for share, splice in changes:
            at = int(share * len(data))
            data = data[:at] + splice + data[at + len(splice) :]
        target(data)

    survives()
