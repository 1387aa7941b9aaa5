"""The soak: every emulator at once against one daemon, with random faults, for a week of samples.

The faults are noise, cut frames, wrong bits, echoes and silence on the lines; emulators unplugged
or killed; the daemon killed or reloaded; a database that does not answer, and a full disk; and
clients that stall or walk away. The seed picks them, though not the moments at which they land. It
checks that:

- The lines add up. Before each break of a link, and at the end, the board is silenced, and then
  sent - accepted is from 0 to the count of rejections, since one damaged frame may be rejected in
  several pieces. Echoes do not count, nor more noise than there were damaged frames; for the driver
  text, where a run of cut lines is one piece of noise, each of them counts. The difference is
  exactly 0 on CAN, counted in frames, and for a board that talks unasked on a line that has had no
  damage. The break itself comes later, in full flow, and may lose what is on the wire.
- The store adds up. Before each kill of the daemon, and at the end, every accepted sample is in
  the database once, device by device, and none was dropped. The kill comes later, in full flow,
  and may lose only samples that /status had not yet counted as stored.
- No value is wrong. The boards replay seven rows over and over, at first without faults. Whatever
  is stored from a protocol with a checksum is unknown, or that channel's value in one of the rows;
  or, for a channel that is not in them, a value that it had before the faults began.
- Memory and descriptors stay flat, over the last two thirds, in which the daemon is not killed.
"""
import argparse
import collections
import contextlib
import json
import os
import pathlib
import random
import resource
import socket
import sqlite3
import subprocess
import tempfile
import time

from harness import BMSCTL, PATIENCE, Daemon, wait_for
from soak_boards import KINDS, ROWS, Line, fits_recording

WEEK = 7 * 86400
MEMORY_GROWTH_MAX_MB = 1
IDLE_THREADS = 2  # the loop and the recorder
DATABASE_DESCRIPTORS = 3  # theirs, and the lock

# A sample that lacks some cells, or has them from two rounds, makes new values of these.
UNJUDGED = {"time", "power_w", "lowest_cell_v", "highest_cell_v", "cell_spread_mv"}


def values_of(sample):
    for name, value in sample.items():
        if name in ("flags", "balancing"):
            yield from ((name, member) for member in value or ())
        elif isinstance(value, list):
            yield from ((name.replace("s_", f"{n}_", 1), each) for n, each in enumerate(value, 1))
        else:
            yield name, value


class Soak(contextlib.ExitStack):
    def __init__(self, seed, pause, seconds):
        super().__init__()
        self.random = random.Random(seed)
        self.pause = pause
        self.seconds = seconds
        self.deadline = time.monotonic() + seconds
        self.done = collections.Counter()
        self.lost_in_kills = 0
        self.earlier = collections.Counter()  # samples stored before a device's present counter
        self.lines = []
        self.clients = []
        self.most_clients = 0

    def start(self):
        folder = pathlib.Path(self.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-")))
        self.callback(lambda: [line.sim.stop() for line in self.lines])
        self.lines += (Line(kind, f"{kind.driver}.{n}", folder, self.seconds)
                       for n, kind in enumerate(KINDS))

        devices = {name: keys for line in self.lines for name, keys in line.devices.items()}
        self.daemon = Daemon(folder, devices, commit_interval="500ms")
        self.callback(self.daemon.stop)
        self.callback(self.drop_the_clients)
        for line in self.lines:
            line.open_stretch(self.daemon)

    def flow(self):
        time.sleep(self.random.uniform(0, 2 * self.pause))

    def accepted(self):
        return self.earlier + collections.Counter({device["name"]: device["counters"]["samples"]
                                                   for device in self.daemon.get("/devices")})

    def stored(self):
        return collections.Counter(dict(self.daemon.sql(
            "SELECT name, sum(samples) FROM devices JOIN (SELECT device, samples FROM chunks "
            "UNION ALL SELECT device, samples FROM recent) ON device = id GROUP BY id")))

    def balance(self):
        """Leaves every board silent."""
        for line in self.lines:
            line.switch("silence", True)
        for line in self.lines:
            line.balance(self.daemon)
        wait_for(lambda: self.accepted() == self.stored(), "all that was accepted to be stored")
        assert self.daemon.get("/status")["store"]["samples_dropped"] == 0

    def damage_a_line(self):
        line = self.random.choice(self.lines)
        # A bus's count of frames is the board's own, and has no echoes in it.
        fault = self.random.choice(["noise", "cut", "silence"]
                                   + ([] if line.is_can else ["echo", "flip"]))
        # Any sum catches one wrong bit. With more damage, one of 8 bits is fooled once in 256.
        for other in {"flip": ["noise", "cut"], "noise": ["flip"], "cut": ["flip"]}.get(fault, []):
            line.switch(other, False)
        line.switch(fault, True)

    def mend_a_line(self):
        line = self.random.choice(self.lines)
        line.quieten()
        line.switch("silence", False)

    @contextlib.contextmanager
    def broken(self, kill):
        line = self.random.choice(self.lines)
        line.switch("silence", True)
        line.balance(self.daemon)
        line.switch("silence", False)
        self.flow()
        line.close_stretch()
        line.sim.kill() if kill else line.sim.stop()
        line.wait_link(self.daemon, up=False)
        yield line
        line.plug_in()
        line.open_stretch(self.daemon)

    def unplug(self):
        with self.broken(kill=False):
            self.flow()

    def kill_an_emulator(self):
        with self.broken(kill=True):
            pass

    def reload(self):
        """With an edit that leaves a line's devices running."""
        for keys in self.random.choice(self.lines).devices.values():
            keys["offline_after"] = f"{10 + self.done.total()}s"
        assert "Reloaded" in self.daemon.reload()

    def replace_a_device(self):
        """A rate that its link has no use for changes, so the reload makes it anew."""
        with self.broken(kill=False) as line:
            accepted = self.accepted()
            unused = "baud" if line.is_can else "bitrate"
            for name, keys in line.devices.items():
                self.earlier[name] = accepted[name]
                keys[unused] = 57600 if keys.get(unused) == 38400 else 38400
            self.reload()

    def kill_the_daemon(self):
        self.balance()
        before, counted = self.stored().total(), self.daemon.get("/status")["store"]
        for line in self.lines:
            line.switch("silence", False)
        self.flow()
        store = self.daemon.get("/status")["store"]
        self.daemon.kill()
        for line in self.lines:
            line.quieten()
            line.close_stretch()

        self.daemon.start()
        assert self.daemon.sql("PRAGMA integrity_check") == [("ok",)]
        self.earlier = self.stored()
        unpromised = (self.earlier.total() - before
                      - (store["samples_stored"] - counted["samples_stored"]))
        assert unpromised >= 0, f"the kill lost {-unpromised} samples that were counted as stored"
        self.lost_in_kills += max(store["samples_waiting"] - unpromised, 0)
        for line in self.lines:
            line.open_stretch(self.daemon)

    def stall_the_disk(self):
        """To the recorder, a lock that somebody holds is a write that takes seconds."""
        with contextlib.closing(sqlite3.connect(self.daemon.db, timeout=PATIENCE)) as db:
            db.execute("BEGIN IMMEDIATE")
            for _ in range(15):
                self.flow()

    def fill_the_disk(self):
        pid, unlimited = self.daemon.process.pid, resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, unlimited))
        wait_for(lambda: not self.daemon.get("/status")["store"]["ok"], "the store to fail")
        self.flow()
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        wait_for(lambda: self.daemon.get("/status")["store"]["ok"], "the store to recover")

    def stall_a_client(self):
        name = self.random.choice(list(self.daemon.devices))
        path = self.random.choice(["/stream", f"/devices/{name}/traffic", f"/devices/{name}/export",
                                   f"/devices/{name}/history"])
        client = socket.socket(socket.AF_UNIX)
        self.clients.append(client)
        self.most_clients = max(self.most_clients, len(self.clients))
        client.connect(str(self.daemon.socket))
        client.sendall(f"GET /api/v1{path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())

    def drop_the_clients(self):
        while self.clients:
            self.clients.pop().close()

    def faults(self, kills):
        """Each with its weight."""
        return {self.damage_a_line: 12, self.mend_a_line: 20, self.unplug: 2,
                self.kill_an_emulator: 2, self.reload: 2, self.replace_a_device: 1,
                self.stall_the_disk: 0.5, self.fill_the_disk: 0.5, self.stall_a_client: 3,
                self.drop_the_clients: 1, self.kill_the_daemon: 1 if kills else 0}

    def inflict(self, fault):
        fault()
        self.done[fault.__name__.replace("_", " ")] += 1
        self.flow()

    def inflict_until(self, samples, kills):
        faults = self.faults(kills)
        while self.accepted().total() < samples:
            assert time.monotonic() < self.deadline, "this machine is too slow for so many samples"
            self.inflict(*self.random.choices(list(faults), list(faults.values())))

    def descriptors(self):
        """Once every client has gone. SQLite keeps a spare descriptor of the database for each
        query that has run at the same time as others, so those are only held to a bound."""
        def listed():
            with contextlib.suppress(FileNotFoundError):
                return (len(list((self.proc() / "task").iterdir())) == IDLE_THREADS
                        and [os.readlink(path) for path in (self.proc() / "fd").iterdir()])

        self.drop_the_clients()
        wait_for(lambda: self.daemon.get("/status")["stream"]["clients"] == 0, "streams to end")
        names = min((wait_for(listed, "queries to end") for _ in range(50)), key=len)
        of_database = names.count(os.path.realpath(self.daemon.db))
        assert of_database <= DATABASE_DESCRIPTORS + self.most_clients
        return len(names) - of_database

    def memory_mb(self):
        """What is resident and not a file's, once the daemon has had time to give some back."""
        time.sleep(1.5)
        return int((self.proc() / "status").read_text().split("RssAnon:")[1].split()[0]) / 1e3

    def proc(self):
        return pathlib.Path(f"/proc/{self.daemon.process.pid}")

    def calm(self):
        """Lets every board go through its rows, and notes how many samples that took."""
        wait_for(lambda: len(counts := self.accepted()) == len(self.daemon.devices)
                 and min(counts.values()) > ROWS, "every board to go through its rows")
        self.calm_counts = self.accepted()

    def samples_of(self, name):
        with subprocess.Popen([BMSCTL, "export", "--db", self.daemon.db, "-d", name, "--format",
                               "jsonl"], stdout=subprocess.PIPE) as export:
            yield from export.stdout
        assert export.returncode == 0

    def wrong_values(self, kind, name):
        """Returns how many samples a device has, and the wrong values among them."""
        calm, later, seen = set(), set(), set()
        for count, line in enumerate(self.samples_of(name), 1):
            if (without_time := line.split(b'Z"', 1)[1]) not in seen:
                seen.add(without_time)
                (calm if count <= self.calm_counts[name] else later).update(
                    values_of(json.loads(line)))

        def is_right(channel, value):
            if value is None or channel in UNJUDGED or channel in kind.unjudged:
                return True
            fits = fits_recording(kind, channel, value)
            return (channel, value) in calm if fits is None else fits

        return count, [each for each in calm | later if not is_right(*each)]

    def finish(self):
        """Stops the daemon, and returns the wrong values from protocols without a checksum."""
        self.balance()
        for line in self.lines:
            line.sim.stop()
            line.wait_link(self.daemon, up=False)
        accepted = self.accepted()
        self.daemon.stop()

        unprotected = 0
        for line in self.lines:
            for name in line.devices:
                count, wrong = self.wrong_values(line.kind, name)
                assert count == accepted[name], f"{name}: {accepted[name]} accepted, {count} stored"
                assert not (wrong and line.kind.checksummed), f"{name} has wrong values: {wrong}"
                unprotected += len(wrong)
        return unprotected


def print_books(soak):
    print(f"{'':<18}{'of':<8}{'sent':>9}{'accepted':>9}{'missing':>9}{'rejected':>9}"
          f"{'noise':>9}{'in breaks':>10}")
    for line in soak.lines:
        books = line.balanced
        print(f"{line.name:<18}{'frames' if line.is_can else 'samples':<8}{books.sent:>9}"
              f"{books.taken:>9}{books.sent - books.taken:>9}{books.rejected:>9}"
              f"{books.noise:>9}{line.unbalanced:>10}")
    print("Faults:", ", ".join(f"{name} {count}" for name, count in soak.done.most_common()))
    print(f"Stored: {soak.stored().total()} samples. Waiting at kills, and lost: "
          f"{soak.lost_in_kills}")


def main():
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--samples", type=int, default=WEEK, help="to store (a week at 1 Hz)")
    parser.add_argument("--minutes", type=int, default=8, help="after which to give up")
    options = parser.parse_args()
    start = time.monotonic()

    with Soak(options.seed, pause=0.1, seconds=60 * options.minutes) as soak:
        soak.start()
        soak.calm()
        footprints = []
        for sixth in range(1, 7):
            soak.inflict_until(options.samples * sixth / 6, kills=sixth <= 2)
            footprints.append((soak.descriptors(), soak.memory_mb()))
            print(f"{time.monotonic() - start:3.0f} s: {soak.accepted().total()} samples, "
                  "%d descriptors, %.1f MB" % footprints[-1], flush=True)
        unprotected = soak.finish()
        print_books(soak)
        print(f"Wrong values: none with a checksum, {unprotected} without")

    descriptors, memory = zip(*footprints[2:])
    assert descriptors[-1] <= max(descriptors[:2]), "descriptors are leaking"
    assert min(memory[2:]) <= max(memory[:2]) + MEMORY_GROWTH_MAX_MB, "memory is growing"


if __name__ == "__main__":
    main()
