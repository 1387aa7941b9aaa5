"""The soak in small: each of its faults once, and the same books at the end."""
from harness import PATIENCE
from soak import Soak


def test_every_emulator_through_every_fault():
    with Soak(seed=1, pause=0.01, seconds=2 * PATIENCE) as soak:
        soak.start()
        soak.calm()
        descriptors = soak.descriptors()
        for line in soak.lines:
            line.switch("noise", True)
        for fault in soak.faults(kills=True):
            soak.inflict(fault)
        assert soak.descriptors() <= descriptors
        soak.finish()
