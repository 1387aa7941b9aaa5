"""The time-series servers that the store is compared with, each on loopback in its own folder."""
import http.client
import itertools
import json
import time
import urllib.parse

from common import folder_bytes, harness
from pack_trace import CELLS

PATIENCE = 900


class Peer(harness.Process):
    def start(self, *command, ready):
        super().__init__(*command)
        harness.wait_for(lambda: self._answers(ready), self.name)

    def _answers(self, path):
        assert self.process.poll() is None, "\n".join(self.log.seen)
        try:
            self.ask(path)
        except ConnectionError:
            return False
        return True

    def ask(self, path, body=None, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE,
                                                blocksize=1 << 20)
        connection.request("GET" if body is None else "POST",
                           f"{path}?{urllib.parse.urlencode(query)}", body)
        answer = harness.Answer(connection.getresponse())
        connection.close()
        assert answer.status < 300, answer.text
        return answer.body

    def settled_bytes(self):
        """Both go on merging files in the background for a while."""
        sizes = []
        while len(sizes) < 10 or len(set(sizes[-10:])) > 1:
            try:
                sizes.append(folder_bytes(self.data))
            except FileNotFoundError:
                sizes = []
            time.sleep(1)
        return sizes[-1]


class VictoriaMetrics(Peer):
    name = "VictoriaMetrics"
    program = "victoria-metrics"
    query_runs = 11

    def __init__(self, folder):
        self.port = harness.free_port()
        self.data = folder / "victoria"
        self.start(self.program, f"-httpListenAddr=127.0.0.1:{self.port}", "-retentionPeriod=100y",
                   f"-storageDataPath={self.data}", "-search.disableCache", ready="/health")

    def load(self, path):
        with open(path, "rb") as lines:
            self.ask("/write", lines)
        self.ask("/internal/force_flush")

    def compact(self):
        self.ask("/internal/force_merge")

    def query(self, start, end, points):
        step = (end - start) // points
        return self.ask("/api/v1/query_range", start=start + step, end=end, step=step, nocache=1,
                        query=f'rollup({{__name__=~"bms_cell.*"}}[{step}s]) keep_metric_names')

    @staticmethod
    def count_values(answer):
        return sum(len(series["values"]) for series in json.loads(answer)["data"]["result"])


class InfluxDB(Peer):
    name = "InfluxDB"
    program = "influxd"
    query_runs = 1

    def __init__(self, folder):
        self.port = harness.free_port()
        self.data = folder / "influx" / "data"
        config = folder / "influx.conf"
        config.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{harness.free_port()}"
            [meta]
            dir = "{folder}/influx/meta"
            [data]
            dir = "{self.data}"
            wal-dir = "{folder}/influx/wal"
            cache-snapshot-write-cold-duration = "2s"
            compact-full-write-cold-duration = "4s"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            """)
        self.start(self.program, "run", "-config", config, ready="/ping")
        self.ask("/query", b"", q="CREATE DATABASE bench")

    def load(self, path):
        with open(path, "rb") as lines:
            while batch := b"".join(itertools.islice(lines, 5000)):
                self.ask("/write", batch, db="bench")

    def compact(self):
        """It does so unasked, once it has been idle for as long as its configuration says."""

    def query(self, start, end, points):
        columns = ", ".join(f"{function}(cell{cell}_v)" for cell in range(1, CELLS + 1)
                            for function in ("min", "mean", "max"))
        step = (end - start) // points
        return self.ask("/query", db="bench", epoch="ms",
                        q=f"SELECT {columns} FROM bms WHERE time >= {start}s AND time < {end}s "
                          f"GROUP BY time({step}s)")

    @staticmethod
    def count_values(answer):
        return sum(len(row) - 1 for row in json.loads(answer)["results"][0]["series"][0]["values"])
