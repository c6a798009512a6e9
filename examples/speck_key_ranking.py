"""Judge a block cipher with a test of randomness, on a few rounds of Speck32/64.

The example draws its own key, encrypts a counter, and undoes the last round with each
candidate for that round's key. The right one leaves the least random output, until the cipher
has enough rounds to hide it. The key's top bit cancels within a pair, so two candidates tie.

    python examples/speck_key_ranking.py --rounds 6 --candidates 1000
"""

import argparse

import numpy as np

from entropip import Markov, weighted_statistic
from forecasting.arrays import Floats, Ints

MASK = 0xFFFF
FULL_ROUNDS = 22


def rotate_left(word: Ints, bits: int) -> Ints:
    return (word << bits | word >> (16 - bits)) & MASK


def forward(left: Ints, right: Ints, key: int) -> tuple[Ints, Ints]:
    left = ((rotate_left(left, 9) + right) & MASK) ^ key
    return left, rotate_left(right, 2) ^ left


def backward(left: Ints, right: Ints, key: int) -> tuple[Ints, Ints]:
    right = rotate_left(left ^ right, 14)
    return rotate_left(((left ^ key) - right) & MASK, 7), right


def round_keys(key: list[int], rounds: int) -> list[int]:
    """`key` is four words, the most significant first."""
    *spare, current = key
    keys = []
    for number in range(rounds):
        keys.append(current)
        word, current = forward(spare.pop(), current, number)
        spare.insert(0, word)
    return keys


def encrypt(left: Ints, right: Ints, keys: list[int]) -> tuple[Ints, Ints]:
    for key in keys:
        left, right = forward(left, right, key)
    return left, right


def regularity(left: Ints, right: Ints, candidate: int) -> float:
    """The statistic of what is left once the last round is undone with `candidate`."""
    left, right = backward(left, right, candidate)
    # The right half of one round earlier still needs no key.
    earlier = left ^ right
    # Where each even count's block differs from the next: bit 0 of all pairs, then bit 1, …
    bits = (earlier[::2] ^ earlier[1::2]) >> np.arange(16)[:, None] & 1
    return weighted_statistic(bits.ravel(), Markov(depth=6))


def scores(keys: list[int], pairs: int, candidates: Ints) -> Floats:
    # The counter starts at bit 6, where a change takes the most rounds to spread.
    counter = rotate_left(np.arange(2 * pairs), 6)
    left, right = encrypt(counter, np.zeros_like(counter), keys)
    return np.array([regularity(left, right, candidate) for candidate in candidates])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=5, help=f"1 to {FULL_ROUNDS}")
    parser.add_argument("--pairs", type=int, default=128, help="half the length of the counter")
    parser.add_argument("--candidates", type=int, default=MASK + 1, help="all, or a sample")
    parser.add_argument("--seed", type=int, default=0, help="draws the key")
    given = parser.parse_args(arguments)
    limits = {"rounds": FULL_ROUNDS, "pairs": 2**15, "candidates": MASK + 1}
    for name, most in limits.items():
        if not 1 <= getattr(given, name) <= most:
            parser.error(f"--{name} must be from 1 to {most}")

    random = np.random.default_rng(abs(given.seed))
    keys = round_keys(random.integers(0, MASK + 1, 4).tolist(), given.rounds)
    # The first difference is 0, which puts the right key among any sample.
    differences = np.append(0, 1 + random.permutation(MASK)[: given.candidates - 1])
    candidates = np.sort(keys[-1] ^ differences)
    found = scores(keys, given.pairs, candidates)

    print("candidate   statistic")
    for place in np.argsort(-found)[:5]:
        mark = "  the right key" if candidates[place] == keys[-1] else ""
        print(f"     {candidates[place]:04x}{found[place]:12,.0f}{mark}")
    # Ties count against the right key.
    rank = np.count_nonzero(found >= found[candidates == keys[-1]])
    print(f"The last round's key, {keys[-1]:04x}, ranks {rank:,} of {len(candidates):,}.")


if __name__ == "__main__":
    main()
