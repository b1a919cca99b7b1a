import base64

import numpy as np

from monitor.drift.stored import _base85


def test_base85_is_the_standard_librarys():
    rng = np.random.default_rng(0)
    for size in (*range(10), 1001):
        for packed in (rng.bytes(size), bytes(size), b"\xff" * size):
            assert _base85(packed) == base64.b85encode(packed).decode()
