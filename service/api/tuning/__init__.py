"""Changing and saving the `[control]` table while the rig runs."""
