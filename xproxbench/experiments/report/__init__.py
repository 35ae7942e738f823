"""Show a run: tables for a terminal, and one offline page."""
