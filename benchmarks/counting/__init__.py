"""The regression gate's cases, and the figures that are counted on them."""
