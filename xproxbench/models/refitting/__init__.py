"""Refitting."""
