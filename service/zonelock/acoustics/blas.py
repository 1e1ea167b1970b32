"""The working memory of the linear algebra libraries."""

from contextlib import suppress

import numpy as np
from scipy.linalg.blas import dgemm

# NumPy and SciPy each bring an OpenBLAS, with a buffer of 32 MiB that is hardly touched.
_BUFFER_BYTES = 80 * 2**20
# Smaller products do without the buffer.
_ROWS = 160


def claim_buffers() -> None:
    """Call it at the start, so that a later lack of memory is a MemoryError.

    OpenBLAS maps its buffer at its first large product. If it cannot, it ends the process or tries
    for ever, depending on its version.
    """
    with suppress(MemoryError):
        np.empty(_BUFFER_BYTES, np.uint8)
        square = np.ones((_ROWS, _ROWS))
        dgemm(1.0, square @ square, square)
