"""The tick process: schedule, safety states, and the channel to the API process."""

__all__: list[str] = []
