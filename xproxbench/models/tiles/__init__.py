"""Denoising of an image that is too large for memory."""
