"""With this folder on PYTHONPATH, Python lacks what Windows lacks, and `vqf` as a Raspberry Pi does."""

import asyncio  # noqa: F401 - these two choose their platform's parts as they load
import os
import signal
import sys

import serial.tools.list_ports  # noqa: F401

for name in ("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty", "uvloop", "vqf"):
    sys.modules[name] = None
for name in ("chown", "fork", "openpty", "sched_getaffinity", "sched_setscheduler", "setsid"):
    delattr(os, name)
for name in ("SIGALRM", "SIGCONT", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGUSR1", "pthread_sigmask", "setitimer"):
    delattr(signal, name)
