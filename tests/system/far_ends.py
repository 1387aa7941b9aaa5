"""The far ends of links, for tests to play by hand."""
import os
import pty
import select
import socket
import threading
import tty

from harness import PATIENCE, terminal_symlink


class Terminal:
    """A pseudo-terminal: `path` is the port, and the test is the board."""

    def __init__(self):
        self.master, self.slave = pty.openpty()
        tty.setraw(self.slave)
        self.path = str(terminal_symlink(os.ttyname(self.slave)))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.unlink(self.path)
        os.close(self.master)
        os.close(self.slave)

    def write(self, data):
        os.write(self.master, data)

    def read(self, timeout=PATIENCE):
        ready, _, _ = select.select([self.master], [], [], timeout)
        return os.read(self.master, 4096) if ready else b""

    def read_until(self, end):
        return read_until(self.read, end)


class Repeater(threading.Thread):
    """Calls `step` again and again, for as long as its block lasts."""

    def __init__(self, step, pause=0.02):
        super().__init__()
        self.step = step
        self.pause = pause
        self.done = threading.Event()

    def run(self):
        while not self.done.wait(self.pause):
            self.step()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.done.set()
        self.join()


class Server(socket.socket):
    """A TCP port that refuses connections until accept_one() is first called."""

    def __init__(self):
        super().__init__()
        self.settimeout(PATIENCE)
        self.bind(("127.0.0.1", 0))
        self.port = self.getsockname()[1]

    def accept_one(self):
        self.listen()
        connection, _ = self.accept()
        connection.settimeout(PATIENCE)
        return connection


def read_until(read, end):
    data = b""
    while not data.endswith(end):
        more = read()
        assert more, f"{end!r} never came after {data!r}"
        data += more
    return data
