import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_config import BenchError
from service.api.codec import check_values, decode, encode

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


def no_constants(name):
    raise AssertionError(f"{name} is not JSON")


@given(VALUES)
def test_whatever_is_encoded_is_strict_json(value):
    json.loads(encode(value).decode(), parse_constant=no_constants)


def test_an_unknown_number_is_null_and_a_broken_name_is_still_shown():
    assert json.loads(encode([float("nan"), "run\udcff.mcap"])) == [None, "run?.mcap"]


@given(st.binary() | st.text('{}[]",:-+.0123456789eENaIfinty\\ud ').map(str.encode))
def test_any_bytes_are_read_or_refused_with_a_reason(raw):
    try:
        value = decode(raw)
        check_values(value)
    except BenchError:
        return
    json.dumps(value, allow_nan=False, ensure_ascii=False).encode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_bodies_are_read_as_editors_and_shells_save_them(encoding):
    assert decode('{\r\n "k_w": 2.5\r\n}\r\n'.encode(encoding)) == {"k_w": 2.5}


def test_nesting_is_allowed_up_to_its_limit():
    check_values(decode(b"[" * 16 + b"]" * 16))
    with pytest.raises(BenchError, match="limit of 16"):
        check_values(decode(b"[" * 17 + b"]" * 17))
