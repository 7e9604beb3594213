"""Starting our own helper processes."""

import subprocess
import sys
from typing import Any

from bench_config.platform import require_unix


def spawn(module: str, *arguments: str, **popen: Any) -> "subprocess.Popen[bytes]":
    """Run `module` in a new interpreter. It must end by itself when its pipe to this process closes.

    `-P` keeps somebody's own `drivers/` or `service/` in the working directory from shadowing ours.
    A session of its own keeps Ctrl-C from it, so that the parent can stop things in a safe order.
    """
    require_unix()
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], start_new_session=True, **popen)


def reap(child: "subprocess.Popen[bytes]", timeout: float = 3.0) -> None:
    """Wait for a child that has been told to end, and kill it if it will not."""
    try:
        child.wait(timeout)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
