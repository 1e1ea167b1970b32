"""The compiled audio path."""


def fence() -> None:
    """Order this thread's reads and writes for a thread that runs without the interpreter."""
