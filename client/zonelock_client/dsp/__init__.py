"""What happens to the audio, without I/O: convolver, limiter, rate conversion and the engine."""
