"""The roots of every error that is shown to a user without a traceback."""


class BenchError(Exception):
    """Something failed. The message says what was seen, the likely cause and the fix."""


class InputError(BenchError):
    """The user's file, flag or request is wrong, and nothing was changed."""
