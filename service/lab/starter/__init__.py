"""`attbench init`: finds the ports and writes a first config."""

from service.lab.starter._ports import SerialPort, find_ports

__all__ = ["SerialPort", "find_ports"]
