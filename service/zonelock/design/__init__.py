"""Filters for one room at any speed of sound. No live room is needed.

`Designer` is the way in. `defaults` fills in and checks a room's settings, which makes a `plan`.
`methods` has one module for each `optimize_for`, and `assessment` predicts what listeners hear.
`sizes` fits the design for listeners into the limits.
"""

from zonelock.design.designer import Designer, Learned, check_speed
from zonelock.design.results import Assessment, Design, Hearing

__all__ = ["Assessment", "Design", "Designer", "Hearing", "Learned", "check_speed"]
