import configparser
import subprocess

from tests.support.tools import ATTBENCH, ROOT, require

UNIT = (ROOT / "deploy/attbench.service").read_text()


def test_systemd_has_no_complaint(tmp_path):
    (unit := tmp_path / "attbench.service").write_text(UNIT.replace("/opt/attbench/bin/attbench", ATTBENCH))
    result = subprocess.run([require("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "attbench.service" not in result.stderr


def test_it_boots_disarmed_with_real_time_rights_and_without_root():
    (parser := configparser.ConfigParser()).read_string(UNIT)
    service = parser["Service"]
    assert service["ExecStart"].split()[1:] == ["run", "rig.toml"]
    assert (service["LimitRTPRIO"], service["LimitMEMLOCK"]) == ("99", "infinity")
    assert service["User"] != "root"
