"""The errors that zonelock raises on purpose. Each message names the cause and the cure."""


class ZonelockError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(ZonelockError, ValueError):
    """A file, setting or argument cannot be used."""


class LimitError(InputError):
    """The input is well formed, but larger than a stated limit."""


class DesignError(ZonelockError):
    """No trustworthy filters exist for these responses and settings."""


class StorageError(ZonelockError):
    """The data directory cannot be read or written."""
