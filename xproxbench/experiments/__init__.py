"""The comparisons that `xproxbench run` makes, their timer, and their records."""
