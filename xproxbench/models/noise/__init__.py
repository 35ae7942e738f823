"""The estimate of the noise from the data alone. It runs on the host."""
