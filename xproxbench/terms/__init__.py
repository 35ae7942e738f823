"""The terms of an objective, each with the half-steps that solvers ask of it."""
