"""Traffic for the load benchmark: what boards send, and the wires that carry it at a set pace."""
import math
import os
import random
import time
import tty

CELLS = 16
AUTOBMS_PARAMS = "4100,3000,16,1,60000,45000,0,-20000,15000,3000,4200,3400,40,20"


def readings(count):
    """Rows of 16 cells, 2 temperatures, current and SOC in thousandths: one swing of a load, with
    the noise of real sensors, so that they cost the store what real ones do."""
    noise = random.Random(418).gauss
    offsets = [noise(0, 8) for _ in range(CELLS)]
    for row in range(count):
        swing = math.sin(2 * math.pi * row / count)
        yield [round(value) for value in (
            *(3700 + offset + 60 * swing + noise(0, 1) for offset in offsets),
            noise(24000, 50), noise(24700, 50), noise(5000 * swing, 5), 60000 + 500 * swing)]


def autobms_frames(count=1000):
    """Frames with a %d for the charge counter, or for 1, which says that the output is on."""
    return [f"X{AUTOBMS_PARAMS},{'0' * CELLS},{','.join(map(str, row))},99000,%d,0,0,0,0,0,0,0,0Z\n"
            .encode() for row in readings(count)]


def slcan_frames(count=999):
    """Pages of cells, as in data/examples/example-bms.dbc: four signals and their validity."""
    def page(number, cells):
        bits = number | 0xf0 | sum(2 * mv << 8 + 14 * i for i, mv in enumerate(cells))
        return b"t3108%s\r" % bits.to_bytes(8, "little").hex().upper().encode()

    return [page(n, row[4 * n:4 * n + 4]) for row in readings(count) for n in range(3)]


class Wire:
    """A pseudo-terminal. As with a real port, what its reader leaves for too long is lost."""

    def __init__(self):
        self.near, self.far = os.openpty()
        self.path = os.ttyname(self.far)
        tty.setraw(self.far)
        os.set_blocking(self.near, False)

    def send(self, frame):
        try:
            os.write(self.near, frame)
        except BlockingIOError:
            pass

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.close(self.near)
        os.close(self.far)


def play(wires, frame, rate, seconds):
    """Sends frame(0), frame(1) and so on down each wire, `rate` times a second, and returns how
    many that made in all. Each is a write of its own and they are evenly spread, which is the
    most costly way for them to arrive: no two share a wake-up unless the reader is late."""
    total = len(wires) * round(rate * seconds)
    start = time.monotonic()
    for sent in range(total):
        if (early := start + sent / (rate * len(wires)) - time.monotonic()) > 0:
            time.sleep(early)
        number, wire = divmod(sent, len(wires))
        wires[wire].send(frame(number))
    assert time.monotonic() - start < 1.05 * seconds, "this machine cannot make the load"
    return total
