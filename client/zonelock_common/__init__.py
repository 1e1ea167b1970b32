"""What the service and the daemon both need: messages, the REST client, errors, text and files."""
