"""The operator's console: static files that talk to REST and the stream."""

from service.api.console._routes import mount_console

__all__ = ["mount_console"]
