"""Convex functions, each with its prox, what it declares, and any fused dual half-step."""
