"""The half-steps that solvers take, for a sum of terms."""
