"""Random streams that depend on what they are for, not on who draws them or in what order."""

import hashlib
import json

import numpy as np


def stream(seed: int, block: int, purpose: str, line: str = "") -> np.random.Generator:
    """The generator for one purpose of one line in one block of years."""
    digest = hashlib.sha256(json.dumps([seed, block, purpose, line]).encode()).digest()
    return np.random.Generator(np.random.PCG64DXSM(int.from_bytes(digest, "little")))
