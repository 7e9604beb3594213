import os

import pytest

from bench_config import BenchError
from bench_config.editing import update_file
from bench_config.loading import load_config
from tests.support.configs import REAL_RIG


@pytest.fixture
def path(tmp_path):
    (tmp_path / "rig.toml").write_text(REAL_RIG)
    return tmp_path / "rig.toml"


def test_an_update_keeps_every_line_that_it_does_not_change(path):
    update_file(path, {"rig": {"max_torque": 0.04}, "control": {"k_o": 3.0}})
    expected = REAL_RIG.replace("max_torque = 0.05", "max_torque = 0.04")
    assert path.read_text().startswith(expected)
    assert load_config(path).control.k_o == 3.0


def test_none_removes_a_key(path):
    update_file(path, {"control": {"k_o": 3.0}})
    update_file(path, {"control": {"k_o": None}})
    assert path.read_text().strip() == REAL_RIG.strip()


def test_a_windows_file_stays_one(path):
    path.write_bytes(REAL_RIG.replace("\n", "\r\n").encode("utf-16"))
    update_file(path, {"name": "other"})
    assert path.read_bytes().decode("utf-16") == REAL_RIG.replace("table", "other").replace("\n", "\r\n")


def test_an_invalid_update_changes_nothing(path):
    with pytest.raises(BenchError, match="max_torque"):
        update_file(path, {"rig": {"max_torque": -1}})
    assert path.read_text() == REAL_RIG


def test_a_full_disk_leaves_the_file_whole(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(BenchError, match="No space left"):
        update_file(path, {"name": "other"})
    assert path.read_text() == REAL_RIG
    assert list(path.parent.iterdir()) == [path]
