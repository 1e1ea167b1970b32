"""Arrays in, arrays out: air, stretching, filter design, speed estimation and metrics."""
