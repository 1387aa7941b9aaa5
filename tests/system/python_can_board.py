"""An ALHACENA module on python-can's SLCAN, which shares no code with bmsd or its emulators."""
import os
import select
import struct
import threading
import tty

import can


class NullModem:
    """Two pseudo-terminals, each of which receives what the other sends."""

    def __init__(self):
        (self.left, left), (self.right, right) = os.openpty(), os.openpty()
        self.ends = left, right
        for end in self.ends:
            tty.setraw(end)
        self.paths = [os.ttyname(end) for end in self.ends]

    def relay(self, stopping):
        other = {self.left: self.right, self.right: self.left}
        for fd in other:
            os.set_blocking(fd, False)
        while not stopping.is_set():
            for fd in select.select(other, [], [], 0.05)[0]:
                try:
                    os.write(other[fd], os.read(fd, 4096))
                except BlockingIOError:
                    pass  # Nobody listens there.

    def close(self):
        for fd in self.left, self.right, *self.ends:
            os.close(fd)


class Module:
    def __init__(self):
        self.objects = {
            **{(0x2000, n): 25 * n - 50 for n in range(1, 17)},
            **{(0x2001, n): 30 + n % 12 for n in range(1, 17)},
            (0x6020, 1): 0, (0x6020, 4): 16,
            **{(0x2003, n): 99 for n in range(1, 17)},
            **{(0x2005, n): 60 + n for n in range(1, 17)},
            **{(0x2006, sub): raw for sub, raw in
               {3: 42, 4: 37, 5: 30, 7: 60, 8: 0, 9: 100, 11: 100, 15: 200}.items()},
            (0x2002, 1): 1, (0x2002, 2): 423, (0x2008, 0): 0, (0x1A03, 3): 99, (0x6000, 0): 1,
            (0x6010, 0): 215, (0x6020, 2): 75, (0x6020, 3): 225, (0x6060, 0): 556, (0x6081, 0): 68,
        }
        self.writes = []
        self.ignores_writes = False

    def __enter__(self):
        self.cable = NullModem()
        self.link = "slcan:" + self.cable.paths[0]
        self.bus = can.Bus(interface="slcan", channel=self.cable.paths[1], bitrate=250000,
                           sleep_after_open=0)
        self.stopping = threading.Event()
        self.threads = [threading.Thread(target=self.cable.relay, args=(self.stopping,)),
                        threading.Thread(target=self._serve)]
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *exception):
        self.stopping.set()
        for thread in self.threads:
            thread.join()
        self.bus.shutdown()
        self.cable.close()

    def _serve(self):
        while not self.stopping.is_set():
            request = self.bus.recv(0.05)
            if request is not None and request.arbitration_id == 0x601:
                self._answer(*struct.unpack("<BHBi", request.data))

    def _answer(self, command, index, sub, raw):
        if command == 0x40:
            reply = struct.pack("<BHBi", 0x40, index, sub, self.objects[index, sub])
            self.bus.send(can.Message(arbitration_id=0x581, is_extended_id=False, data=reply))
            return
        self.writes.append((command, index, sub, raw))
        if command == 0x23 and not self.ignores_writes:
            self.objects[index, sub] = raw
