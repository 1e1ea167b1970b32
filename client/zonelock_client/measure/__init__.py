"""Measuring a room's impulse responses with exponential sweeps."""
