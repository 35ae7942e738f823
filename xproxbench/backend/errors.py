"""Errors as users are told them."""


def cause_of(error: BaseException) -> str:
    """Return one line for the user."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory ({error})" if str(error) else "out of memory"
    text = " ".join(str(error).splitlines())
    return text if isinstance(error, OSError | ValueError) else f"{type(error).__name__}: {text}"
