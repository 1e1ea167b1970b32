"""Simulated rooms, and what runs on them: demo, paper reproduction and benchmark."""
