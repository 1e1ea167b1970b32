"""The processes that do a service's arithmetic, so that its capacity grows with the cores.

`frames` runs each stream's control loop, and `turns` decides who rests when there are too many.
`queue` orders the designs, and `designs` carries them out. `process` starts the workers, from the
`forker` on Linux, and `sharing` gives them a room's responses without a copy. A worker holds
nothing that the service cannot give it again, so one that dies is simply replaced.
"""
