import numpy as np


def wave(x):
    return np.cos(x[0])
