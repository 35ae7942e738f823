"""Restoration from groups of similar patches."""
