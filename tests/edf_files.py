"""Writing EDF and BDF files byte by byte, with the oddities that no library would write."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Signal:
    """`numbers` are stored as they are. With the default range they are also the values."""

    label: str
    numbers: np.ndarray
    size: int  # samples in a record
    unit: bytes = b"uV"
    low: float = -32768
    high: float = 32767
    filters: str = ""


def write_edf(path, signals, annotations=(), seconds=1, onsets=None, start="04.03.2122.30.00", width=2, texts=None):
    """annotations: (onset, duration, text). With the records' `onsets` it is an EDF+D.

    `texts` are each record's annotations, byte for byte.
    """
    records = len(signals[0].numbers) // signals[0].size if signals else 1
    rows = [
        np.asarray(s.numbers).round().astype("<i4").view("u1").reshape(records, -1, 4)[..., :width] for s in signals
    ]
    rows, signals = [row.reshape(records, -1) for row in rows], list(signals)
    if annotations or onsets or texts:
        texts = list(texts or [f"+{onset:g}\x14\x14\0" for onset in onsets or np.arange(records) * seconds])
        texts[0] += "".join(f"+{at:g}\x15{length:g}\x14{text}\x14\0" for at, length, text in annotations)
        size = max(len(text.encode()) for text in texts) // width + 8
        rows.append(np.array([list(text.encode().ljust(size * width, b"\0")) for text in texts], "u1"))
        signals.append(Signal("EDF Annotations", None, size, b""))

    def fields(size, values):
        return b"".join((value if isinstance(value, bytes) else str(value).encode()).ljust(size) for value in values)

    count, kind = len(signals), "EDF+D" if onsets else "EDF+C" if texts else ""
    head = fields(8, [b"0" if width == 2 else b"\xffBIOSEMI"]) + fields(80, "XX") + start.encode()
    head += fields(8, [256 * (count + 1)]) + fields(44, [kind]) + fields(8, [records, seconds]) + fields(4, [count])
    for size, name in [(16, "label"), (80, ""), (8, "unit"), (8, "low"), (8, "high")]:
        head += fields(size, [getattr(signal, name, "") for signal in signals])
    head += fields(8, [-32768] * count + [32767] * count) + fields(80, [signal.filters for signal in signals])
    head += fields(8, [signal.size for signal in signals]) + b" " * 32 * count
    path.write_bytes(head + np.hstack(rows).tobytes())
    return path
