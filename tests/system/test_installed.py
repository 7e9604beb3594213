import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import psutil

from tests.support.network.service import running_service
from tests.support.tools import ROOT


def test_the_wheel_runs_from_a_folder_that_has_its_own_drivers_and_service(tmp_path):
    target, folder = tmp_path / "site", tmp_path / "lab"
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", target, ROOT], check=True, capture_output=True)
    for package in ("drivers", "service", "protocols"):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text("raise SystemExit('the wrong package')")
    options = {"env": os.environ | {"PYTHONPATH": str(target)}, "command": [target / "bin/attbench"]}
    example = [sys.executable, shutil.copy(ROOT / "examples/sweep.py", tmp_path), "sweep.png", "1", "0.2"]
    printed = subprocess.check_output(example, cwd=tmp_path, env=options["env"], text=True)
    assert re.fullmatch(r"observer \[[\d. ]+\]\nkalman \[[\d. ]+\]\n", printed)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    with running_service(folder, **options) as service:
        assert service.api.patch("/parameters", json={"control_bandwidth": 2.0}).status_code == 200
        for page in ("/", "/docs"):
            assert httpx.get(service.url + page, trust_env=False).status_code == 200
        listening = [c for c in psutil.Process(service.process.pid).net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        tick = psutil.Process(service.status()["loop"]["pid"])
        assert not [mapping.path for mapping in tick.memory_maps() if "numpy" in Path(mapping.path).parts]
