import os

import pytest

from bench_config import BenchError
from bench_config.editing import update_file
from bench_config.loading import amended, load_config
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


@pytest.mark.parametrize("keys", ["", "k_o = 3.0\n"])
def test_a_table_left_with_only_comments_keeps_them(path, keys):
    path.write_text(f"{REAL_RIG}\n[control]\n{keys}# k_c = 0.2 shook the table\n")
    update_file(path, {"control": {"k_o": None}})
    assert path.read_text() == f"{REAL_RIG}\n[control]\n# k_c = 0.2 shook the table\n"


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


def test_a_read_only_file_is_not_replaced(path):
    path.chmod(0o444)
    with pytest.raises(BenchError, match="read-only"):
        update_file(path, {"name": "other"})
    assert path.read_text() == REAL_RIG
    path.chmod(0o640)
    update_file(path, {"name": "other"})
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write somebody else's file")
def test_a_file_saved_by_root_keeps_its_owner(path):
    os.chown(path, 1234, 1234)
    update_file(path, {"name": "other"})
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 1234)


LAYOUTS = {
    "dotted": "control.k_o = 2.0  # kept\ncontrol.k_c = 0.1\n{}",
    "dotted, and apart": "control.k_o = 2.0  # kept\nloop.rate_hz = 100\ncontrol.k_c = 0.1\n{}",
    "dotted twice": "control.observer_funnel.xi_inf = 0.1\ncontrol.k_o = 2.0  # kept\ncontrol.k_c = 0.1\n{}",
    "inline": "control = {{ k_o = 2.0, k_c = 0.1 }}  # kept\n{}",
    "dotted under the header": "{}\n[control]\nobserver_funnel.xi_inf = 0.1\nk_o = 2.0  # kept\nk_c = 0.1\n",
    "out of order": "{}\n[control.observer_funnel]\nxi_inf = 0.1\n[loop]\n[control]\nk_o = 2.0  # kept\n",
}
PATCHES = [
    {"k_o": 3.0, "use_gyro": True},
    {"tracking_funnel": {"xi_inf": 0.05}, "k_c": None, "use_gyro": True},
    {"observer_funnel": {"xi_inf": None, "final_deg": 4.0}, "tracking_funnel": {"final_deg": 5.0}},
    {"observer_funnel": {"xi_inf": None}, "k_w": [0.5, 0.6, 0.7]},
]


@pytest.mark.parametrize("patch", PATCHES, ids=range(len(PATCHES)))
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_table_is_edited_however_toml_lets_it_be_written(path, layout, patch):
    path.write_text(layout.format(REAL_RIG))
    expected = amended(load_config(path), {"control": patch})
    update_file(path, {"control": patch})
    assert load_config(path).model_dump() == expected.model_dump()
    assert "# kept" in path.read_text()
