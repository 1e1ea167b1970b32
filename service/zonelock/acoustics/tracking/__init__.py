"""From loudspeaker and microphone signals to the speed of sound, and each loudspeaker's health.

`estimate` says what every estimator takes and gives:

    model = RobustModel(search)                  # once for a room; or GridModel(search, step)
    estimator = model.start(343.0)               # once for a stream
    estimate = estimator.update(observation)     # for each frame

`grid` holds the paper's estimators, and `robust` the default one, with a tour of its own. Both keep
the loudspeakers' recent signals in a `history`.
"""
