"""Virtual devices: each speaks one real wire protocol on behalf of the twin."""

__all__: list[str] = []
