"""The default estimator, for microphones with unknown latency, gain, clock and noise.

For each microphone a `scan` proposes speeds and delays, `fit` refines them, and a `follower`
keeps the lock on the delay and judges the frame. The `tracker` pools the microphones' verdicts
into one `belief` about the speed. docs/method.md gives the reasons.
"""
