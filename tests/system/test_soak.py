"""The soak in small: each of its faults once, and the same books at the end."""
from harness import PATIENCE, wait_for
from soak import Soak


def test_every_emulator_through_every_fault():
    with Soak(seed=1, pause=0.01, seconds=2 * PATIENCE) as soak:
        soak.start()
        soak.calm()
        descriptors = soak.descriptors()
        for line in soak.lines:
            line.switch("noise" if line.kind.polled else "flip", True)
        unprotected = next(line for line in soak.lines if line.kind.driver == "autobms")
        wait_for(lambda: unprotected.sent().damaged > 200, "wrong bits")
        for fault in soak.faults(kills=True):
            soak.inflict(fault)
        assert soak.descriptors() <= descriptors
        assert soak.finish() > 0, "wrong bits get through where there is no checksum"
