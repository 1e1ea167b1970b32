"""The default estimator, for microphones with unknown latency, gain, clock and noise.

Once for a room, `paths` cuts each microphone's responses and tabulates them for any speed, and
`scan` prepares a coarse grid of speeds. Then each frame goes this way:

    tracker -> band        lowers the rate, keeps the past, and stops four times a second
      -> follower          one for each microphone; it keeps the lock on the delay
          -> window        the microphone and the model, as time-frequency `cells`
          -> fit           speed, delay, drift and gain, from the lock, allowing for `colour`
          -> search        other starts for the fit, from a `scan`; on a budget
          -> quality       the fit's standard errors, bandwidth and misfit
          -> changes       whether the room has changed, rather than the air
          -> repair        whether other gains for the loudspeakers explain that change
          -> gains         now and then, each loudspeaker's share; `health` pools and names them,
                           and hands the gains back to the next window
      <- a reading of the speed, or a reason to hold
    tracker -> belief      pools the readings of all microphones and windows into the estimate
            -> tally       sums the gains of firm windows into a reading every few seconds

A programme of bass alone tells nothing in a quarter of a second. For it the tracker runs a second
`band`, with the same parts at a far lower rate and with windows of 3 s.

Each tuning constant stands beside the code that uses it. docs/tracking.md gives the method.
"""
