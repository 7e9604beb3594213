"""The configuration file: its models, loading, and the shipped profiles."""

from bench_config._errors import BenchError, InputError, file_for_module, with_place

__all__ = ["BenchError", "InputError", "file_for_module", "with_place"]
