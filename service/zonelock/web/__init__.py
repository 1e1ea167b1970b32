"""The service: REST, the stream, access control and the dashboard."""
