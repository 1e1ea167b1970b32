"""The errors that the client raises on purpose. Each message names the cause and the cure."""


class ClientError(Exception):
    """Base of every error whose message is meant for the user."""


class ProtocolError(ClientError, ValueError):
    """A stream message breaks the protocol."""


class SettingsError(ClientError, ValueError):
    """A flag, variable or file cannot be used."""


class DeviceError(ClientError):
    """The audio device is absent or has failed; it may come back."""


class StuckDriverError(ClientError):
    """PortAudio hangs on a device that has gone, and is of no more use in this process."""


class UnsafeFiltersError(ClientError):
    """Filters that must not reach the loudspeakers."""


class MeasurementError(ClientError):
    """A sweep's recording cannot be trusted."""


class ServiceError(ClientError):
    """The service cannot be reached, or has refused a request."""


class RefusedError(ServiceError):
    """The service has answered, and said no."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(f"the service refused: {detail}")
        self.status, self.detail = status, detail
