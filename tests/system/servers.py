"""The servers that bmsd sends to, each on loopback, and a reader for /metrics."""
import contextlib
import gzip
import http.client
import http.server
import json
import os
import pwd
import re
import shutil
import socket
import threading
import time
import urllib.parse

from harness import BMSD, PATIENCE, Answer, free_port, run, wait_for


def metrics(daemon):
    """{'bmsd_pack_volts{device="pack"}': 52.1, ...}"""
    lines = daemon.request("GET", "//metrics").text.splitlines()
    pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {series: float(value) for series, value in pairs}


def wait_metric(daemon, series, test):
    wait_for(lambda: series in (found := metrics(daemon)) and test(found[series]), series)


def refusal(folder, config):
    """What the daemon has against a configuration."""
    (folder / "bmsd.conf").write_text(config + "\n")
    done = run(BMSD, "--config", folder / "bmsd.conf", "--check-config", status=None)
    assert done.returncode > 0
    return done.stderr


def certificate(folder, name="localhost"):
    """A certificate that is its own authority, and its key."""
    paths = folder / f"{name}.crt", folder / f"{name}.key"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1",
        "-nodes", "-days", "2", "-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}",
        "-out", paths[0], "-keyout", paths[1])
    return paths


class Server:
    """After `process.stop()` or `process.kill()`, start() runs it again on the same port."""

    def __init__(self, bench):
        self.bench = bench
        self.port = free_port()

    def start(self):
        self.process = self.bench.process(*self.command)
        wait_for(self._is_ready, self.command[0])
        return self

    def _is_ready(self):
        assert self.process.process.poll() is None, "\n".join(self.process.log.seen)
        try:
            return self.probe()
        except ConnectionError:
            return False

    def ask(self, path, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request("GET", f"{path}?{urllib.parse.urlencode(query)}")
            return Answer(connection.getresponse())
        finally:
            connection.close()


class Mosquitto(Server):
    def __init__(self, bench, folder, *settings):
        super().__init__(bench)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        config.write_text("\n".join([
            f"user {pwd.getpwuid(os.getuid()).pw_name}", f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]), ""]))
        self.command = [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", config]

    def probe(self):
        socket.create_connection(("127.0.0.1", self.port)).close()
        return True

    def _subscriber(self, topic):
        return ["mosquitto_sub", "-h", "127.0.0.1", "-p", self.port, "-v", "-t", topic]

    def _ping(self):
        run("mosquitto_pub", "-h", "127.0.0.1", "-p", self.port, "-t", "ping", "-m", "ping")

    def subscribe(self, topic):
        """Its lines are "TOPIC PAYLOAD", among them the pings that showed it to be listening."""
        lines = self.bench.process(*self._subscriber(topic), "-t", "ping").out
        wait_for(lambda: lines.seen or self._ping(), "the subscription")
        return lines

    def retained(self):
        """The first live message marks the end of the retained ones."""
        subscriber = self.bench.process(*self._subscriber("#"), "--retained-only")
        wait_for(lambda: subscriber.out.ended or self._ping(), "the retained messages")
        subscriber.finish()
        return dict(line.split(" ", 1) for line in subscriber.out.seen)


class VictoriaMetrics(Server):
    def __init__(self, bench, folder, *flags):
        super().__init__(bench)
        self.url = f"http://127.0.0.1:{self.port}/write"
        self.command = ["victoria-metrics", f"-httpListenAddr=127.0.0.1:{self.port}",
                        f"-storageDataPath={folder / 'victoria'}", "-memory.allowedBytes=64MB",
                        "-http.maxGracefulShutdownDuration=1s", *flags]

    def probe(self):
        return self.ask("/health").status == 200

    def values(self, metric):
        """{(site, device): {(time in ms, value)}}. Nothing is flushed, for that would save it."""
        found = {}
        for line in self.ask("/api/v1/export", **{"match[]": metric}).text.splitlines():
            series = json.loads(line)
            key = series["metric"]["site"], series["metric"]["device"]
            found.setdefault(key, set()).update(zip(series["timestamps"], series["values"]))
        return found


class Prometheus(Server):
    def __init__(self, bench, folder, config):
        super().__init__(bench)
        path = folder / "prometheus.yml"
        path.write_text(json.dumps(config))
        self.command = ["prometheus", f"--config.file={path}",
                        f"--storage.tsdb.path={folder / 'prometheus'}",
                        f"--web.listen-address=127.0.0.1:{self.port}"]

    def probe(self):
        return self.ask("/-/ready").status == 200

    def query(self, expression):
        answer = self.ask("/api/v1/query", query=expression)
        assert answer.status == 200, answer.text
        return answer.json["data"]["result"]


class Receiver(http.server.ThreadingHTTPServer):
    """Takes line protocol. `judge(lines)` may refuse it, with (status, headers, body)."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            self.server.connections.add(self.connection)
            body = self.rfile.read(int(self.headers["Content-Length"]))
            lines = gzip.decompress(body).decode().splitlines()
            status, headers, text = self.server.judge(lines) or (204, {}, "")
            if self.server.authorization not in (None, self.headers["Authorization"]):
                status, headers, text = 401, {}, ""
            self.server.requests.append((time.monotonic(), status, self.headers))
            if status == 204:
                self.server.lines += [line for line in lines if line.startswith("bms,")]
            self.send_response(status)
            for name, value in {"Content-Length": len(text), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *arguments):
            pass

    def __init__(self, bench, judge=lambda lines: None):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/write"
        self.judge = judge
        self.authorization = None
        self.requests, self.lines, self.connections = [], [], set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        bench.callback(self.server_close)
        bench.callback(self.shutdown)

    def handle_error(self, request, address):
        """A daemon that stops cuts its request short."""

    def cut_connections(self):
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def times(self):
        return {int(re.search(r"(\d+)000000$", line)[1]) for line in self.lines}
