"""The asv suite. It uses only the public API, so that it runs on any commit."""
