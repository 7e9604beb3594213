"""The `attbench` command."""
