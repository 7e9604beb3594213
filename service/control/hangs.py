"""Lets a signal handler interrupt a plug-in that does not return, and a replay do so again."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class PluginHung(BaseException):
    """Raised into a plug-in from a signal handler; not an `Exception`, so the plug-in will not catch it."""


class PluginGuard:
    def __init__(self) -> None:
        self.running: str | None = None  # "controller" or "estimator", while that is being called
        self._recorded_hang: str | None = None

    def hang_next(self, part: str) -> None:
        self._recorded_hang = part

    def call(self, part: str, method: Callable[..., T], *arguments: Any) -> T:
        if self._recorded_hang == part:
            self._recorded_hang = None
            raise PluginHung
        outer, self.running = self.running, part
        try:
            return method(*arguments)
        finally:
            self.running = outer
