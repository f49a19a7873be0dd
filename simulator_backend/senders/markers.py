"""What a marker stream sends for one chunk of the signal."""

import itertools
from typing import assert_never

from simulator_backend.current import Floats
from simulator_backend.senders.description import Marking
from simulator_backend.senders.port import Reading

Marker = tuple[float, list[str] | list[float]]  # a stamp and a row

_NO_DURATION = -1.0  # an annotation's value is its duration, and 0 stands for no annotation


def markers_for(marking: Marking, reading: Reading, stamps_s: Floats, rate_hz: float) -> list[Marker]:
    """``stamps_s`` are those of the chunk's samples. The last is the chunk's own."""
    words, chunk_s = reading.words.tolist(), float(stamps_s[-1])
    match marking:
        case Marking.NOTHING:
            return []
        case Marking.CODES:
            return [(stamps_s[row], [str(words[row])]) for row in reading.changes]
        case Marking.CODES_READ_FAST:
            return [(stamps_s[edge.row], [str(edge.word)]) for edge in reading.edges]
        case Marking.CODES_AT_CHUNK:
            return [(chunk_s, [str(words[row])]) for row in reading.changes]
        case Marking.CODES_NEVER_ZERO:
            return [(chunk_s, [str(word)]) for word, _ in itertools.groupby(filter(None, words))]
        case Marking.CODES_MISDATED:
            # The samples to count back are subtracted as an unsigned 32-bit number.
            return [
                (chunk_s + (row + 1 - len(words)) % 2**32 / rate_hz, [str(word)])
                for row, (before, word) in enumerate(itertools.pairwise([0, *words]))
                if word != before
            ]
        case Marking.LINE_STATES:
            return [
                (chunk_s, [f"TTL_Line{line}_State{words[row] >> line & 1}"])
                for row in reading.changes
                for line in range(16)
                if (words[row] ^ reading.previous[row]) >> line & 1
            ]
        case Marking.NUMBERED:
            numbered = zip(reading.rises, reading.numbers, strict=True)
            return [(stamps_s[row], [f"mk{number}=S{words[row]:3}"]) for row, number in numbered]
        case Marking.REGULAR:
            rises = set(reading.rises.tolist())
            return [(stamp_s, [float(row in rises)]) for row, stamp_s in enumerate(stamps_s)]
        case Marking.ANNOTATIONS:
            return [(stamps_s[row], [0.0, _NO_DURATION]) for row in reading.rises]
        case _:
            assert_never(marking)
