"""Says which audio path runs, and fails if it is not the compiled one."""

import sys

from zonelock_client import native

if __name__ == "__main__":
    print(native.describe())
    sys.exit(0 if native.library() else 1)
