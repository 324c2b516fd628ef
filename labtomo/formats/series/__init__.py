"""Moved to `formats.tracking`."""
