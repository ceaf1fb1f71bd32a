import numpy as np


def tip(point):
    load, modulus, length = np.transpose(point)[:3]
    return np.transpose([load * length**3 / (3 * modulus * 8e-6), load * length])
