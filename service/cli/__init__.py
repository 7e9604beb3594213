"""The `attbench` command."""

__all__: list[str] = []
