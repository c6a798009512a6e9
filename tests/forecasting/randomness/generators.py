"""Bytes of known quality."""

import numpy as np


def congruential(count, multiplier, increment, bits, shift, state=1):
    out = bytearray()
    for _ in range(count):
        state = (multiplier * state + increment) % 2**bits
        out.append(state >> shift & 255)
    return bytes(out)


def randu_top(count, seed=1):
    return congruential(count, 65539, 0, 31, 23, seed)


def good(count, seed=0):
    return np.random.default_rng(seed).bytes(count)
