"""One module a format. Each is imported when a file needs it, by way of `registry`."""
