"""Sound zones that hold as the air warms. The public Python interface is `zonelock.api`."""
