"""Programs for working on xproxbench. They are not installed with it."""
