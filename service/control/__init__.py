"""Pure maths on plain floats: estimation, control, references and allocation."""

__all__: list[str] = []
