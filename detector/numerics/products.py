"""Products in single precision whose rounding does not depend on how the rows were batched."""

import numpy as np

from detector.arrays import Floats

_ROWS = 50


def aligned_product(rows: Floats, matrix: Floats, first: int | None) -> Floats:
    """``rows @ matrix``, where ``first`` is the number of the first row in its stream.

    BLAS rounds a row by the shape of the product and by the row's place in it. Here both follow
    from the row's number alone. A row that is only previewed has none.
    """
    if first is None:
        return rows @ matrix
    count, lead = len(rows), first % _ROWS
    if lead or count % _ROWS:
        padded = np.zeros((-(-(lead + count) // _ROWS) * _ROWS, rows.shape[1]), rows.dtype)
        padded[lead : lead + count] = rows
        rows = padded
    tiled = rows.reshape(-1, _ROWS, rows.shape[1]) @ matrix
    return tiled.reshape(len(rows), -1)[lead : lead + count]
