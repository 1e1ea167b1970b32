"""The control loop without I/O, and the queue of filter designs."""
