"""Filters for the ears between the measured points. docs/method.md describes the design.

`arrivals` times the responses, `region` finds where the points lie, and `statistics` what they say
of the sound between them. `solver` designs from that, `bounds` judges the result, and `zone` steps
back until it passes.
"""
