"""The way to the service: the stream, its frames, and the filters kept for the next boot."""
