"""A second reader of the stored format. It follows docs/storage.md, and keeps that page honest."""
import contextlib
import itertools
import json
import re
import sqlite3
import struct

ABSENT, UNKNOWN = -2**31, -2**31 + 1
HAS_GAPS, DERIVED, NEW_FAMILY = 3, 4, 8


def wrap(number, bits):
    return (number + 2**(bits - 1)) % 2**bits - 2**(bits - 1)


def unfold(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def check(blob):
    checksum = 2166136261
    for byte in blob[:-4]:
        checksum = (checksum ^ byte) * 16777619 % 2**32
    assert checksum == int.from_bytes(blob[-4:], "little")


class Reader:
    def __init__(self, blob):
        check(blob)
        self.data = blob
        self.at = 0  # in bits

    def bits(self, count):
        window = int.from_bytes(self.data[self.at // 8:self.at // 8 + 5], "little") >> self.at % 8
        self.at += count
        return window % 2**count

    def varint(self):
        byte = self.bits(8)
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def signed(self):
        return unfold(self.varint())

    def rice(self, k):
        for zeros in range(16):
            if self.bits(1):
                return zeros << k | self.bits(k)
        return self.bits(self.bits(5) + 1)

    def group(self, code, count):
        ranks = [self.rice(code - 2) if code >= 2 else 0 for _ in range(count)]
        while code == 1 and self.bits(1):
            place = self.bits(6)
            ranks[place] = self.rice(0) + 1
        return ranks

    def series(self, count, lead=None, family=None):
        first = self.signed()
        step, guided = divmod(self.varint(), 2)
        weights = (self.signed(), self.signed()) if guided else None
        if step == 0:
            return [first] * count
        values, average, code = [], 0, 0
        for start in range(0, count, 64):
            shift = (0, 1, 2, 4)[self.bits(2)]
            code = self.bits(5) if self.bits(1) else code
            for row, rank in enumerate(self.group(code, min(64, count - start)), start):
                guide = weights[0] * lead[row] + weights[1] * family[row] if guided else 0
                prediction = average + guide
                error = unfold(rank) if prediction & 2**23 else -unfold(rank)
                steps = wrap((prediction + 2**23 >> 24) + error, 32)
                values.append(wrap(first + steps * step, 32))
                average += wrap((steps << 24) - prediction, 64) >> shift
        self.at += -self.at % 8
        return values


def derive(name, row):
    def combine(inputs, formula):
        return min(inputs) if min(inputs) <= UNKNOWN else formula(*inputs)

    def power(volts, amperes):
        return (abs(volts * amperes) + 50000) // 100000 * (1 if volts * amperes > 0 else -1)

    pattern = r"temp\d+_c|pack_temp_c" if name.endswith("_temp_c") else r"cell\d+_v"
    inputs = [value for key, value in row.items() if re.fullmatch(pattern, key)]
    present = [value for value in inputs if value != ABSENT] or [ABSENT]
    known = [value for value in inputs if value > UNKNOWN] or present
    if name == "pack_v":
        return combine(present, lambda *values: sum(values))
    if name == "cell_spread_mv":
        return combine([row["highest_cell_v"], row["lowest_cell_v"]], lambda high, low: high - low)
    if name == "power_w":
        return combine([row["pack_v"], row["current_a"]], power)
    return min(known) if name.startswith("lowest") else max(known)


def read_chunk(blob, names):
    reader = Reader(blob)
    assert reader.varint() == 1
    count, first_ms = reader.varint(), reader.signed()
    columns = [(names[reader.varint()], reader.varint()) for _ in range(reader.varint())]
    intervals = reader.series(count - 1) if count > 1 else []
    rows = [{} for _ in range(count)]
    lead, family = None, [0] * count

    for name, traits in columns:
        if traits & DERIVED:
            continue
        states = reader.series(count) if traits & HAS_GAPS else [0] * count
        family = [0] * count if traits & NEW_FAMILY else family
        values = reader.series(count, lead or [0] * count, family)
        family = [total + value - values[0] for total, value in zip(family, values)]
        lead = lead or family
        for row, state, value in zip(rows, states, values):
            row[name] = (value, UNKNOWN, ABSENT)[state]

    derived = [name for name, traits in columns if traits & DERIVED]
    for name in ("pack_v", "lowest_cell_v", "highest_cell_v", "cell_spread_mv", "power_w",
                 "lowest_temp_c", "highest_temp_c"):
        for row in rows if name in derived else []:
            row[name] = derive(name, row)
    return zip(itertools.accumulate([first_ms] + intervals), rows)


def read_samples(path, device):
    """Dictionaries of the known values, in the order of arrival."""
    with contextlib.closing(sqlite3.connect(path)) as db:
        names = dict(db.execute("SELECT id, name FROM channels"))
        scales = dict(db.execute("SELECT name, scale FROM channels"))
        chunks = db.execute("SELECT data FROM (SELECT device, number, data FROM chunks UNION ALL"
                            " SELECT device, number, data FROM recent)"
                            " WHERE device = (SELECT id FROM devices WHERE name = ?)"
                            " ORDER BY number", (device,)).fetchall()
    for blob, in chunks:
        for time_ms, row in read_chunk(blob, names):
            yield {"time_ms": time_ms,
                   **{name: value / scales[name] for name, value in row.items() if value > UNKNOWN}}


def read_summaries(path):
    """Rows of device id, period, start, channel id, count, minimum, sum and maximum."""
    symbols = str.maketrans({"a": ",", "b": "],[", "c": "-", "d": "0,", "e": "0],[", "f": ""})
    with contextlib.closing(sqlite3.connect(path)) as db:
        rows = db.execute("SELECT device, period_s, start_s, data FROM tallies").fetchall()
    for *key, blob in rows:
        check(struct.pack("<3q", *key) + blob)
        (usual, _), *entries = json.loads("[[" + blob[:-4].hex().translate(symbols) + "]]")
        for index, entry in enumerate(entries, 1):
            if entry:
                channel, count, low, rise, excess = [index, usual][:5 - len(entry)] + entry
                yield (*key, channel, count, low, count * low + excess, low + rise)
