"""The emulators of the soak: what they replay, and the books that are kept on each."""
import dataclasses
from collections import Counter

from driver_setups import setups
from harness import Sim, wait_for

ROWS = 7  # in the recording, which repeats them


class Kind:
    """What a driver's [soak] section says."""

    def __init__(self, setup):
        facts = setup.facts
        self.driver, self.emulator = setup.driver, setup.emulator
        self.keys, self.sim_keys = setup.device, setup.board
        self.cells = int(facts["cells"])
        self.interval_ms = facts.getint("interval_ms", 10)
        self.addresses = facts.get("addresses", "").replace(",", " ").split()
        self.cell_step_v = facts.getfloat("cell_step_v", 0.001)
        self.unjudged = facts.get("unjudged", "").replace(",", " ").split()
        self.polled = setup.says("polled")
        self.checksummed = facts["checksum"] != "none" and facts.getboolean("finds_flips", True)
        self.joins_cuts = setup.says("joins_cuts")


KINDS = [Kind(setup) for setup in setups("soak") for _ in range(setup.facts.getint("copies", 1))]


def recorded_rows(cells):
    return [{"current_a": round(1.1 * (row - 3), 1),
             **{f"cell{n}_v": round(3.2 + 0.023 * row + 0.001 * n, 3) for n in range(1, cells + 1)}}
            for row in range(ROWS)]


def write_recording(path, kind, seconds):
    rows = recorded_rows(kind.cells)
    lines = "".join(",".join(map(str, row.values())) + "\n" for row in rows)
    repeats = 1 + seconds * 1000 // kind.interval_ms // ROWS
    path.write_text(",".join(rows[0]) + "\n" + lines * repeats)


def fits_recording(kind, channel, value):
    """None for a channel that the recording does not decide."""
    if channel in ("terminal_v", "lowest_ever_v", "highest_ever_v"):
        channel = "pack_v"
    rows = [row | {"pack_v": sum(row.values()) - row["current_a"]}
            for row in recorded_rows(kind.cells)]
    if channel not in rows[0]:
        return None
    step = {"pack_v": 0.1, "current_a": 0.001}.get(channel, kind.cell_step_v)
    return any(abs(value - row[channel]) < 0.51 * step for row in rows)


@dataclasses.dataclass
class Counts:
    """Of samples; but on CAN of frames, since its drivers make a sample of however many."""
    sent: int = 0
    taken: int = 0
    damaged: int = 0
    rejected: int = 0  # but not as noise or as an echo
    noise: int = 0

    def __add__(self, other):
        return Counts(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    def __sub__(self, other):
        return Counts(*(a - b for a, b in zip(vars(self).values(), vars(other).values())))


class Line:
    """An emulator and its devices. A stretch lasts from one connection to the break of it."""

    def __init__(self, kind, name, folder, seconds):
        self.kind = kind
        self.name = name
        self.path = folder / name
        self.recording = folder / f"{name}.csv"
        write_recording(self.recording, kind, seconds)
        self.plug_in()
        self.is_can = self.sim.link.startswith("slcan:")
        places = {f"{name}-{address}": {"address": address} for address in kind.addresses}
        self.devices = {
            device: self.sim.device(**{"driver": kind.driver, "poll_interval": "1ms",
                                       "stale_after": "2s", **kind.keys, **place})
            for device, place in (places or {name: {}}).items()}
        self.balanced = Counts()  # over all stretches, up to the last balance of each
        self.unbalanced = 0  # sent between those and the breaks

    def plug_in(self):
        """It is silent at first, so that nothing is on the wire when a stretch opens."""
        self.path.unlink(missing_ok=True)
        addresses = ",".join(self.kind.addresses)
        self.sim = Sim(self.kind.emulator, "--link", self.path, "--replay", self.recording,
                       "--interval", f"{self.kind.interval_ms}ms", "--fault", "silence",
                       **self.kind.sim_keys, **({"address": addresses} if addresses else {}))

    def switch(self, fault, on):
        self.sim.control(f"fault {fault} {'on' if on else 'off'}")
        self.damaged |= on and fault != "silence"

    def sent(self):
        start = len(self.sim.out.seen)
        self.sim.control("count")
        boards = [map(int, line.split()[1::2])
                  for line in self.sim.out.seen[start:] if line.startswith("sent ")]
        samples, frames, damaged = map(sum, zip(*boards))
        return Counts(sent=frames if self.is_can else samples, damaged=damaged)

    def counters(self, daemon):
        return [daemon.get(f"/devices/{name}")["counters"] for name in self.devices]

    def count(self, daemon):
        counters = self.counters(daemon)
        if self.is_can:
            taken = counters[0]["link"]["received"]
        else:
            taken = sum(each["samples"] for each in counters)
        reasons = sum((Counter(each["rejected"]) for each in counters), Counter())
        return self.sent() + Counts(taken=taken, noise=reasons["noise"],
                                    rejected=reasons.total() - reasons["noise"] - reasons["echo"])

    def wait_link(self, daemon, up):
        wait_for(lambda: all(each["link"]["up"] == up for each in self.counters(daemon)),
                 f"the link of {self.name} to go {'up' if up else 'down'}")

    def open_stretch(self, daemon):
        self.wait_link(daemon, up=True)
        self.mark = self.start = self.count(daemon)
        self.damaged = False
        self.switch("silence", False)

    def balance(self, daemon):
        """With the board silenced, waits until the books of this stretch balance."""
        def balances():
            nonlocal now
            now = self.count(daemon)
            stretch = now - self.start
            exact = self.is_can or not (self.damaged or self.kind.polled)
            as_noise = stretch.damaged if self.kind.joins_cuts else stretch.noise
            excused = stretch.rejected + min(as_noise, stretch.damaged)
            return 0 <= stretch.sent - stretch.taken <= (0 if exact else excused)

        now = None
        try:
            wait_for(balances)
        except AssertionError:
            raise AssertionError(f"{self.name} does not add up: {now - self.start}") from None
        self.balanced += now - self.mark
        self.mark = now

    def close_stretch(self):
        self.unbalanced += (self.sent() - self.mark).sent

    def quieten(self):
        for fault in "noise", "cut", "flip", "echo":
            self.switch(fault, False)
        self.switch("silence", True)
