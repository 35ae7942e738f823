"""Solvers: each is a generator of states, and `driver` stops it.

They are chosen with the `solver` keyword of the models. No name here is public.
"""

__all__: list[str] = []
