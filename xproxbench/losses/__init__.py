"""Losses: how the prediction A x is compared with the data y."""

from ..functions.losses import L1, L2, Huber, Loss, Poisson

__all__ = ["L1", "L2", "Huber", "Loss", "Poisson"]
