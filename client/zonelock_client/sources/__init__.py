"""Where programmes come from: files and pipes."""
