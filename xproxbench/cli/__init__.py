"""The `xproxbench` command."""
