"""The choice of a weight by its estimated risk."""
