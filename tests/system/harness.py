"""The real programs, run as a user runs them, and ways to wait for what they do."""
import atexit
import http.client
import json
import os
import pathlib
import queue
import re
import secrets
import signal
import socket
import sqlite3
import subprocess
import tempfile
import threading
import time

import pytest

SOURCE = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("BMSD_BUILD", SOURCE / "build")).resolve()
BMSD = BUILD / "bmsd"
BMSCTL = BUILD / "bmsctl"

# Only a failing test waits this long.
PATIENCE = 60


def shared(relative):
    """A path in the reference data. Skips the test, and says so, if it is not there. In CI,
    where a skip would pass unseen, it fails the test."""
    path = pathlib.Path(os.environ.get("BMSD_SHARED", SOURCE.parent / "shared")) / relative
    if not path.exists():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"no reference data at {path}")
    return path


def run(*command, status=0, **options):
    """Runs a program to its end. `status=None` takes any exit status."""
    options.setdefault("text", True)
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([str(word) for word in command], capture_output=True,
                          timeout=options.pop("timeout", PATIENCE), **options)
    assert status in (None, done.returncode), f"exit {done.returncode}: {done.stdout}{done.stderr}"
    return done


def bmsctl(*arguments, **options):
    return run(BMSCTL, *arguments, **options)


def wait_for(probe, what="a condition"):
    """Returns the first true value of `probe()`, for what announces itself in no other way."""
    deadline = time.monotonic() + PATIENCE
    while not (value := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    """A TCP port for a server that sets SO_REUSEADDR. It stays bound here, without listening, so
    that the kernel gives it to no other test while the server is down."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    atexit.register(holder.close)
    return holder.getsockname()[1]


def terminal_symlink(terminal):
    """A new name for a pseudo-terminal, to be removed before the terminal closes. The kernel gives
    /dev/pts/N to the next test at once, and a daemon that retried that would take its board."""
    symlink = pathlib.Path(tempfile.gettempdir(), f"tty-{secrets.token_hex(4)}")
    symlink.symlink_to(terminal)
    return symlink


class PortFolder:
    """Where emulated ports are plugged in, for a daemon that has `ports=folder.pattern`."""

    def __enter__(self):
        self.temporary = tempfile.TemporaryDirectory(prefix="ports-")
        self.folder = pathlib.Path(self.temporary.name)
        self.pattern = self.folder / "*"
        return self

    def __exit__(self, *exception):
        self.temporary.cleanup()

    def plug(self, name, terminal):
        (self.folder / name).symlink_to(terminal)
        return str(self.folder / name)


class Lines:
    """The lines of a pipe, read as they come. `seen` holds all so far."""

    def __init__(self, pipe):
        self.seen = []
        self.ended = False
        self.news = threading.Condition()
        self.reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self.reader.start()

    def _read(self, pipe):
        with pipe:
            for line in pipe:
                with self.news:
                    self.seen.append(line.rstrip("\n"))
                    self.news.notify_all()
        with self.news:
            self.ended = True
            self.news.notify_all()

    def wait(self, wanted, start=0):
        """The first line, from number `start`, that holds a text or passes a test."""
        test = wanted if callable(wanted) else lambda line: wanted in line

        def found():
            return next((line for line in self.seen[start:] if test(line)), None)

        with self.news:
            self.news.wait_for(lambda: found() is not None or self.ended, PATIENCE)
            assert found() is not None, f"no {wanted!r} in:\n" + "\n".join(self.seen[-30:])
            return found()


class Process:
    """A program that keeps running, with its output in `out` and `log`."""

    def __init__(self, *command, **options):
        self.process = subprocess.Popen(
            [str(word) for word in command], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.PIPE, text=True, errors="replace", **options)
        self.out = Lines(self.process.stdout)
        self.log = Lines(self.process.stderr)

    def first(self, wanted):
        """Waits for a line of output, and shows the log if the program ends without it."""
        try:
            return self.out.wait(wanted)
        except AssertionError:
            self.kill()
            raise AssertionError("it did not start:\n" + "\n".join(self.log.seen)) from None

    def finish(self):
        """Waits for the end, and returns the exit status."""
        status = self.process.wait(PATIENCE)
        self.process.stdin.close()
        self.out.reader.join(PATIENCE)
        self.log.reader.join(PATIENCE)
        log = "\n".join(self.log.seen)
        # The status does not show a finding in a program that was then killed.
        assert not re.search(r"(ERROR|WARNING): \w+Sanitizer", log), log[-10000:]
        return status

    def stop(self, status=0):
        """Ends it with SIGTERM. A crash or a sanitizer's finding shows here."""
        if self.process.returncode is None:
            # In this order: a late SIGCONT cancels the stop that LeakSanitizer waits for at exit.
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
            ended = self.finish()
            assert status in (None, ended), f"exit {ended}:\n" + "\n".join(self.log.seen[-60:])

    def kill(self):
        self.process.kill()
        self.finish()


class Sim(Process):
    """`bmsctl sim`. Keyword arguments are its -o keys."""

    def __init__(self, driver, *flags, **keys):
        pairs = [word for key, value in keys.items() for word in ("-o", f"{key}={value}")]
        super().__init__(BMSCTL, "sim", driver, *flags, *pairs)
        self.driver = driver
        self.symlink = None
        self.link = self.first("")
        if terminal := re.search(r"/dev/pts/\d+", self.link):
            self.symlink = terminal_symlink(terminal[0])
            self.link = self.link.replace(terminal[0], str(self.symlink))

    def _unplug(self):
        if self.symlink:
            self.symlink.unlink(missing_ok=True)

    def stop(self, status=0):
        self._unplug()
        super().stop(status)

    def kill(self):
        self._unplug()
        super().kill()

    def control(self, line):
        """Gives it an order, such as "set cell3_v 4.3", and waits until it has obeyed."""
        start = len(self.out.seen)
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()
        answer = self.out.wait(lambda line: line == "ok" or line.startswith("error"), start)
        assert answer == "ok", answer

    def writes(self):
        """All that it has been sent which would change a real board."""
        start = len(self.out.seen)
        self.process.stdin.write("help\n")
        self.process.stdin.flush()
        self.out.wait(lambda line: line == "ok", start)
        return [line for line in self.out.seen if line.startswith("write ")]

    def device(self, **keys):
        """The keys of a [device] section for it."""
        return {"driver": self.driver, "link": self.link, **keys}


class UnixConnection(http.client.HTTPConnection):
    def __init__(self, path):
        super().__init__("localhost", timeout=PATIENCE)
        self.path = str(path)

    def connect(self):
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(PATIENCE)
        self.sock.connect(self.path)


class Answer:
    def __init__(self, response):
        self.status = response.status
        self.headers = response.headers
        self.body = response.read()
        self.text = self.body.decode(errors="replace")

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def error(self):
        return self.json["error"]


class Stream:
    """Server-sent events, gathered from the moment that it is opened."""

    def __init__(self, connection, path, headers):
        connection.request("GET", path, headers=headers)
        self.socket = connection.sock
        response = connection.getresponse()
        assert response.status == 200, response.read()
        self.queue = queue.SimpleQueue()
        threading.Thread(target=self._read, args=(connection, response), daemon=True).start()

    def _read(self, connection, response):
        try:
            for line in response:
                if line.startswith(b"event: "):
                    kind = line[7:].strip().decode()
                elif line.startswith(b"data: ") and line.endswith(b"\n"):
                    self.queue.put((kind, json.loads(line[6:])))
        except (OSError, http.client.HTTPException):
            pass
        finally:
            connection.close()
            self.queue.put(("closed", None))

    def wait(self, kind, test=lambda data: True):
        """The next event of a kind that passes a test. Those before it are dropped."""
        deadline = time.monotonic() + PATIENCE
        last = None
        while time.monotonic() < deadline:
            came, data = self.queue.get(timeout=PATIENCE)
            if came == kind and test(data):
                return data
            assert came != "closed", f"the stream ended; the last {kind} was {last}"
            last = data if came == kind else last
        raise AssertionError(f"no such {kind} came; the last was {last}")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        try:
            self.socket.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass


def ini(sections):
    return "".join(f"[{heading}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                   for heading, keys in sections.items())


class Daemon(Process):
    """bmsd in a folder of its own. `devices` and `sections` map names to keys; others are the
    keys of [daemon]. After stop() or kill(), start() runs it again on the same database."""

    def __init__(self, folder, devices=None, sections=None, flags=(), env=None, program=BMSD,
                 pass_fds=(), **keys):
        self.program = program
        self.folder = pathlib.Path(folder)
        self.db = pathlib.Path(keys.pop("db", self.folder / "bmsd.db"))
        self.socket = self.folder / "bmsd.sock"
        self.config = self.folder / "bmsd.conf"
        self.keys = {"db": self.db, "socket": self.socket, "listen": "127.0.0.1:0", **keys}
        self.devices = dict(devices or {})
        self.sections = dict(sections or {})
        self.flags = flags
        self.env = env
        self.pass_fds = pass_fds
        self.start()

    def write_config(self):
        devices = {f"device {name}": keys for name, keys in self.devices.items()}
        self.config.write_text(ini({"daemon": self.keys, **devices, **self.sections}))

    def start(self):
        self.write_config()
        super().__init__(self.program, "--config", self.config, *self.flags, pass_fds=self.pass_fds,
                         env={**os.environ, **(self.env or {})})
        self.first("Socket:")
        self.url = next((line.split()[1] for line in self.out.seen if "Page:" in line), None)
        self.port = self.url and int(self.url.rstrip("/").rsplit(":", 1)[1])

    def reload(self):
        """Writes `keys`, `devices` and `sections` out, and returns the log's verdict on them."""
        start = len(self.log.seen)
        self.write_config()
        self.process.send_signal(signal.SIGHUP)
        return self.log.wait(lambda line: "Reloaded" in line or "Kept the old" in line, start)

    def store_listen(self, port):
        """Stops it, and moves `listen` from the file to its settings. Through the API that would
        pass by the usual port, which may be taken."""
        self.stop()
        del self.keys["listen"]
        section = {"kind": "daemon", "name": "", "keys": {"listen": f"127.0.0.1:{port}"}}
        connection = sqlite3.connect(self.db)
        with connection:
            connection.execute("INSERT INTO state VALUES ('', 'settings', ?)",
                               [json.dumps({"sections": [section], "files": []})])
        connection.close()

    def ctl(self, *arguments, **options):
        return bmsctl("--socket", self.socket, *arguments, **options)

    def ctl_json(self, *arguments, **options):
        return json.loads(self.ctl("--json", *arguments, **options).stdout)

    def token(self, role, name=None):
        return self.request("POST", "/tokens", {"name": name or role, "role": role}).json["token"]

    def prepare(self, path, tcp, token, headers):
        connection = (http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
                      if tcp or token else UnixConnection(self.socket))
        headers = {**({"Authorization": f"Bearer {token}"} if token else {}), **(headers or {})}
        return connection, path[1:] if path.startswith("//") else "/api/v1" + path, headers

    def request(self, method, path, body=None, tcp=False, token=None, headers=None):
        """Over the Unix socket unless `tcp` or a token is given. A path is below /api/v1
        unless it starts with two slashes, as "//metrics" does."""
        connection, path, headers = self.prepare(path, tcp, token, headers)
        try:
            raw = json.dumps(body) if isinstance(body, (dict, list)) else body
            connection.request(method, path, raw, headers)
            return Answer(connection.getresponse())
        finally:
            connection.close()

    def get(self, path, **options):
        answer = self.request("GET", path, **options)
        assert answer.status == 200, answer.text
        return answer.json

    def stream(self, path="/stream", tcp=False, token=None):
        return Stream(*self.prepare(path, tcp, token, None))

    def wait_device(self, name, test):
        """The device, as soon as it passes a test of its state, alarms, limits or notices."""
        with self.stream(f"/stream?device={name}") as stream:
            return stream.wait("device", test)

    def wait_state(self, name, state="online"):
        return self.wait_device(name, lambda device: device["state"] == state)

    def wait_sample(self, name, test=lambda sample: True):
        """The next sample that passes a test."""
        with self.stream(f"/stream?device={name}") as stream:
            return stream.wait("sample", test)

    def wait_event(self, test):
        """An event that passes a test, whether it is in the log already or still to come."""
        with self.stream() as stream:
            past = [event for event in self.get("/events?limit=1000") if test(event)]
            return past[0] if past else stream.wait("event", test)

    def sql(self, query, *values):
        connection = sqlite3.connect(f"file:{self.db}?mode=ro", uri=True)
        try:
            return connection.execute(query, values).fetchall()
        finally:
            connection.close()
