"""Each real trend with its own profile switched off, against the reading with it."""

import numpy as np
import pytest

from parsers.synthetic import read, suspected
from pqparsers import parse
from pqparsers.headers.profile import candidates

SCORED = {"voltage", "thd", "voltage_harmonic", "pst", "plt", "unbalance"}
# Each pattern's count of scored channels, and how many of them stay in doubt.
TRENDS = {
    "accuenergy/*": (1256, 8),
    "chauvin-arnoux/*": (388, 0),
    "fluke/*": (10, 0),
    "kmb/*": (7, 0),
    "pq-box/*": (181, 0),
    "sonel/*": (177, 0),
    "costa-rica/inbox/*/*.gz": (1488, 0),
}


def scored(export):
    return {
        (column.channel, column.unit): np.stack([block.start_s, values])
        for block in export.blocks
        for column, values in zip(block.columns, block.values, strict=True)
        if column.channel.quantity in SCORED
    }


def flags(export):
    return [None if b.flagged is None else b.flagged.tolist() for b in export.blocks]


@pytest.mark.parametrize("pattern", TRENDS)
def test_inference_gives_the_same_values_or_a_doubt(exports, monkeypatch, pattern):
    n_channels = n_doubted = 0
    for path in exports.glob(pattern):
        known = read(path.read_bytes(), timezone="UTC")
        with monkeypatch.context() as patch:
            patch.setattr(
                parse,
                "candidates",
                lambda options, own=known.meter: tuple(
                    profile for profile in candidates(options) if profile.name != own
                ),
            )
            inferred = read(path.read_bytes(), timezone="UTC")
        assert (known.confidence, inferred.meter) == ("real file", "inferred")
        assert flags(inferred) == flags(known)
        expected, found = scored(known), scored(inferred)
        for key, series in found.items():
            np.testing.assert_array_equal(series, expected[key], err_msg=f"{path.name} {key}")
        lost = {channel for channel, _ in expected.keys() - found.keys()}
        assert all(suspected(inferred, channel) for channel in lost)
        n_channels, n_doubted = n_channels + len(expected), n_doubted + len(lost)
    assert (n_channels, n_doubted) == TRENDS[pattern]
