"""Seeded damage to a file."""

import random

import numpy as np

from sodarflow.errors import FormatError
from sodarflow.formats.files import ReaderFault
from tests.formats.tables.tables import read


def mutated(data, rng):
    lines = data.splitlines(keepends=True)
    first, second = rng.randrange(len(lines)), rng.randrange(len(lines))
    match rng.randrange(5):
        case 0:
            return data[: rng.randrange(len(data))]
        case 1:
            lines[first], lines[second] = lines[second], lines[first]
        case 2:
            lines.insert(first, lines[second])
        case _:
            flipped = bytearray(data)
            for _ in range(rng.randint(1, 4)):
                flipped[rng.randrange(len(data))] = rng.choice([rng.randrange(256), *b'",;\n\r -.e0'])
            return bytes(flipped)
    return b"".join(lines)


def fuzz(data, rounds, **settings):
    rng = random.Random(1)
    for _ in range(rounds):
        try:
            contents = read(mutated(data, rng), **settings)
        except ReaderFault:
            raise
        except FormatError:
            continue
        for found in contents.records:
            assert (np.diff(found.gates) > 0).all()
            assert all(cells.shape == (len(found), len(found.gates)) for cells in found.cells.values())
