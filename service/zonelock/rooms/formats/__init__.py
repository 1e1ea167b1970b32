"""Readers of the files that impulse responses come in. See docs/formats.md.

Each format's module lists a file's `Contents`; `assemble` picks the zones from them as a `Layout`
says. `reader` is the way in.
"""
