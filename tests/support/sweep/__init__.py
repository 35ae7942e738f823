"""Seeded, badly scaled problems of every kind, each judged by CVXPY."""
