"""Speed and memory, each beside a direct implementation or a deadline in the same run."""
