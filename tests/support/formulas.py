"""The paper's equations, written as it prints them."""

import numpy as np


def naive_estimate(x, m):
    t = len(x)
    near = sum(np.outer(x[k], x[k + m]) for k in range(t - m)) / (t - m)
    far = sum(np.outer(x[k], x[k + m + 2]) for k in range(t - m - 2)) / (t - m - 2)
    return near - far
