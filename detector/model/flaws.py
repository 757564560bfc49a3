"""Rows that were given as normal and are not: gross anomalies, and a step that lasts."""

import numpy as np

from detector.arrays import Floats, Ints
from detector.numerics.tiles import column_means, has_nan, medians

_FEW_ANOMALIES = 2
"""Spikes that come more often than this are the sensor's habit, and stay in the baseline."""
_GROSS = 10.0
"""A gross value is this many times further from the median than nearly all others."""
_NEARLY_ALL = 0.98
_SAMPLE = 1000
_PARTS = 48
_STEP_SIGMAS = 6.0


def without_gross_values(values: Floats) -> Floats:
    """With each sensor's few gross anomalies missing. The same array if there are none."""
    sample = values[:: len(values) // _SAMPLE + 1]
    middle = np.nan_to_num(medians(sample))
    distances = np.sort(np.abs(sample - middle), axis=0)
    last = np.maximum((~np.isnan(distances)).sum(axis=0) - 1, 0)
    limit = _GROSS * np.take_along_axis(distances, (_NEARLY_ALL * last).astype(int)[None], 0)[0]
    reach = np.fmax(np.fmax.reduce(values) - middle, middle - np.fmin.reduce(values))
    cleaned = values
    for column in np.flatnonzero(reach > limit):
        gross = np.abs(values[:, column] - middle[column]) > limit[column]
        if (np.diff(gross, prepend=False) & gross).sum() <= _FEW_ANOMALIES:
            cleaned = values.copy() if cleaned is values else cleaned
            cleaned[gross, column] = np.nan
    return cleaned


def without_steps(values: Floats) -> tuple[Floats, Ints]:
    """With the rows before each lasting step moved to the later level; and those sensors."""
    columns, rows, sizes = _lasting_steps(values)
    values = values.copy() if len(columns) else values
    for column, row, size in zip(columns, rows, sizes, strict=True):
        values[:row, column] += size
        values[row, column] = np.nan
    return values, columns


def _lasting_steps(values: Floats) -> tuple[Ints, Ints, Floats]:
    """The sensors that jumped from one steady level to another, the row of each, and its size."""
    parts = np.array_split(values, min(_PARTS, len(values) // 4))
    means = np.array([column_means(part - np.nan_to_num(values[0])) for part in parts])
    jumps = np.abs(means[2:] - means[:-2])
    found = []
    # One jump stands far above the range of the means on either side of it.
    for column in np.flatnonzero(jumps.max(axis=0) > _STEP_SIGMAS * np.median(jumps, axis=0)):
        x = values[:, column]
        if has_nan(x):
            x = np.interp(np.arange(len(x)), known := np.flatnonzero(~np.isnan(x)), x[known])
        sums, before = np.cumsum(x - x.mean())[:-1], np.arange(1, len(x))
        row = int(np.argmax(sums**2 / before / before[::-1])) + 1
        if len(parts[0]) <= row <= len(x) - 2 * len(parts[0]):
            size = x[row:].mean() - x[:row].mean()
            if abs(size) > _STEP_SIGMAS * max(x[:row].std(), x[row:].std()):
                found.append((column, row, size))
    columns, rows, sizes = np.array(found).reshape(-1, 3).T
    return columns.astype(np.int64), rows.astype(np.int64), sizes
