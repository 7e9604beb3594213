import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.writer import Writer

from bench_config import InputError
from service.records.mcap import Recording
from tests.support.recordings import record


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = record(tmp_path_factory.mktemp("whole") / "run.mcap")
    return path, path.read_bytes(), list(Recording(path).messages())


@settings(max_examples=25)
@given(share=st.floats(0.05, 0.98), zeros=st.sampled_from([0, 4096]))
def test_a_file_cut_anywhere_gives_what_came_before(whole, share, zeros):
    path, data, expected = whole
    (cut := path.with_name("cut.mcap")).write_bytes(data[: int(share * len(data))] + bytes(zeros))
    recording = Recording(cut)
    found = list(recording.messages())
    assert found == expected[: len(found)]
    assert len(found) >= (share - 0.45) * len(expected)
    assert found == expected or "cut short" in recording.notes[-1]


def test_damage_loses_only_its_own_chunk(whole, tmp_path):
    _, data, expected = whole
    middle = data.index(b"zstd", data.index(b"zstd") + 1) + 500
    (path := tmp_path / "damaged.mcap").write_bytes(data[:middle] + b"rot" + data[middle + 3 :])
    recording = Recording(path)
    found = list(recording.messages())
    assert (found[0], found[-1]) == (expected[0], expected[-1])
    assert len(found) < len(expected)
    assert "damaged" in recording.notes[0]


@pytest.mark.parametrize("opcode", [0x00, 0x03, 0x05, 0x07, 0x0F, 0x46, 0x86])
def test_a_chunk_with_a_damaged_opcode_is_still_read(whole, tmp_path, opcode):
    _, data, expected = whole
    start = data.index(b"zstd", data.index(b"zstd") + 1) - 41
    assert data[start] == 0x06
    (path := tmp_path / "damaged.mcap").write_bytes(data[:start] + bytes([opcode]) + data[start + 1 :])
    assert list(Recording(path).messages()) == expected


def test_a_record_of_an_unknown_kind_is_no_damage(whole, tmp_path):
    _, data, expected = whole
    start, private = data.index(b"zstd") - 41, b"\x80" + (99).to_bytes(8, "little") + bytes(range(99))
    (path := tmp_path / "extended.mcap").write_bytes(data[:start] + private + data[start:])
    recording = Recording(path)
    assert (list(recording.messages()), recording.notes) == (expected, [])


def mcap_with(path, metadata):
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_metadata("attbench", metadata)
        writer.finish()
    return path


def test_files_that_are_not_ours_are_refused_with_the_reason(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("t,ax,ay,az\n")
    for path, reason in [
        (tmp_path / "absent", "No such file"),
        (tmp_path / "empty", "is empty"),
        (tmp_path / "text", "not an MCAP file"),
        (tmp_path, "not an MCAP file"),
        (mcap_with(tmp_path / "other", {}), "another program"),
        (mcap_with(tmp_path / "newer", {"format": "2", "part": "1"}), "format 2.*Upgrade"),
    ]:
        with pytest.raises(InputError, match=reason):
            Recording(path)
