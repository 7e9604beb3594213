"""The pipeline run again over a recording or a log."""
