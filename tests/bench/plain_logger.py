"""plain_logger.py PORT DB [--bulk]: an AutoBMS into SQLite, as one writes it in an afternoon.

It is spared the usual mistake of a commit for each row: like bmsd, it uses WAL and commits every 10
s. It only counts a line's fields, raises no alarms and serves nobody. pyserial's readline() takes a
byte at a time; --bulk reads all that is waiting, as somebody would who had profiled it.
"""
import signal
import sqlite3
import sys
import time

import serial

COLUMNS = ["time", "balancing", *(f"cell{n}" for n in range(1, 17)), "temp1", "temp2", "current",
           "soc", "soh", "output", *(f"flag{n}" for n in range(1, 8))]


def bulk_lines(port):
    rest = b""
    while True:
        *lines, rest = (rest + port.read(port.in_waiting or 1)).split(b"\n")
        yield from lines


def main():
    port = serial.Serial(sys.argv[1], 115200)
    db = sqlite3.connect(sys.argv[2])
    db.execute("PRAGMA journal_mode = WAL")
    db.execute(f"CREATE TABLE samples ({', '.join(COLUMNS)})")
    insert = f"INSERT INTO samples VALUES ({', '.join('?' * len(COLUMNS))})"
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    print("ready", flush=True)

    committed = time.monotonic()
    try:
        for line in bulk_lines(port) if "--bulk" in sys.argv else iter(port.readline, b""):
            fields = line.decode().strip().strip("XZ").split(",")
            if len(fields) == 45:
                db.execute(insert, [time.time(), fields[14], *map(int, fields[15:44])])
            if time.monotonic() - committed >= 10:
                db.commit()
                committed = time.monotonic()
    finally:
        db.commit()


if __name__ == "__main__":
    main()
