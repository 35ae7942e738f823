"""Image files in and out, with all that decides how they look."""
