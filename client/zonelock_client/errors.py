"""The errors that the client raises on purpose. Each message names the cause and the cure."""


class ClientError(Exception):
    """Base of every error whose message is meant for the user."""


class ProtocolError(ClientError, ValueError):
    """A stream message breaks the protocol."""
