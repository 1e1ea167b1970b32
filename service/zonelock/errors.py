"""The errors that zonelock raises on purpose. Each message names the cause and the cure."""


class ZonelockError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(ZonelockError, ValueError):
    """A file, setting or argument cannot be used."""


class LimitError(InputError):
    """The input is well formed, but larger than a stated limit."""


class OutOfMemoryError(LimitError):
    """The input may be sound, but the host has too little memory for it now."""


class DesignError(ZonelockError):
    """No trustworthy filters exist for these responses and settings."""


class HostError(DesignError):
    """The host could not spare the memory or the process for a design. Later it may."""


class StorageError(ZonelockError):
    """The data directory cannot be read or written."""


class BusyError(ZonelockError):
    """Too much is under way; the same request can succeed later."""


class NotFoundError(ZonelockError):
    """There is no such room."""


class UnavailableError(ZonelockError):
    """The room exists, but in its present state cannot do what was asked."""
