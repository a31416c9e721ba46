import json

import numpy as np

from lossweave._cache.codec import Decoder, Encoder, fingerprint


def test_many_rows_come_back_with_their_own_keys_and_types():
    rows = [{"line": "a", "value": row / 7} for row in range(100)]
    rows += [{}, {"value": 1, "line": None}, {"value": True, "line": ("b", [2.0])}, *rows[:3]]
    tree = (encoder := Encoder()).tree(rows)
    assert repr(Decoder(encoder.arrays).value(json.loads(json.dumps(tree)))) == repr(rows)
    assert fingerprint(rows) != fingerprint(rows[:-1])


def test_a_shared_array_is_written_once_and_has_the_fingerprint_of_its_copy():
    claims, encoder = np.arange(5.0), Encoder()
    encoder.tree([claims, claims])
    assert len(encoder.arrays) == 1
    assert fingerprint([claims, claims]) == fingerprint([claims, claims.copy()])
