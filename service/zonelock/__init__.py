"""Sound zones that hold as the air warms."""
