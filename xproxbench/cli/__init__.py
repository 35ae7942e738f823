"""The commands `restore` and `segment`: from a file to a file, here or on a cluster."""
