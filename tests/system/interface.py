"""Surveys what other programs can rely on in a build, by running it.

To record a release, so that test_interface.py holds every later build to it:

    BMSD_BUILD=ITS/build /usr/bin/python3 tests/system/interface.py >tests/data/releases/NAME.txt

A survey is a set of facts, each a (kind, subject, word) such as ("json", "GET /status",
"store.ok:boolean"). Commands, flags, routes, metrics, topics and columns are found by asking the
build. Configuration keys and the requests to try are listed here, so add new ones before recording.
What the programs complained of goes to standard error: check that each complaint was meant.
"""
import collections
import contextlib
import itertools
import json
import os
import pathlib
import re
import shlex
import shutil
import sqlite3
import sys
import tempfile
import textwrap

from conftest import Bench
from driver_setups import basic_setup
from harness import BMSCTL, BMSD, BUILD, PATIENCE, SOURCE, bmsctl, ini, run, wait_for
from servers import Mosquitto, Receiver, certificate, wait_metric

KINDS = ["commands", "flags", "exit statuses", "configuration keys", "routes", "json", "csv",
         "names", "metrics", "mqtt topics", "line protocol", "sql"]
EXAMPLES = SOURCE / "data" / "examples"
EDS = SOURCE / "tests" / "fuzz" / "seeds" / "eds" / "module"

REMOTE = "username=u password=p ca_file=localhost.crt site=barn interval=5s"
CAN = "link=can:can0"
SERIAL = "link=/dev/ttyUSB0"
CONFIGURATIONS = [
    ("daemon", "db=a.db listen=127.0.0.1:8418 socket=a.sock commit_interval=10s keep_for=30d "
     "max_size=2GiB read_only=no public_read=yes hosts=pi.example tls_cert=localhost.crt "
     "tls_key=localhost.key alarm_program=/bin/true alarm_program_timeout=30s"),
    ("mqtt", f"url=mqtts://localhost {REMOTE} discovery=no discovery_prefix=home"),
    ("mqtt", "url=mqtt://localhost username=u password_file=secret"),
    ("push", f"url=https://localhost/write {REMOTE} settle=20s start=now"),
    ("push", "url=http://localhost/write username=u password_file=secret"),
    ("push", "url=http://localhost/write token=t"),
    ("push", "url=http://localhost/write token_file=secret"),
    ("device", f"driver=jbd {SERIAL} baud=9600 poll_interval=2s stale_after=10s offline_after=2min "
     "read_only=yes invert_current=yes capacity_ah=100 model=lfp estimator=counting model_cells=4 "
     "hide_open_probes=yes alarm_program=/bin/true alarm_preset=lfp alarm_cell_max_v=3.6 "
     "alarm_cell_min_v=2.8 alarm_pack_max_v=14.4 alarm_pack_min_v=11 "
     "alarm_charge_current_max_a=50 alarm_discharge_current_max_a=100 alarm_temp_max_c=50 "
     "alarm_temp_min_c=0 alarm_cell_spread_max_mv=100 alarm_soc_min_pct=10 "
     "alarm_temp_coverage_min_pct=30 alarm_silent=yes alarm_delay=2s alarm_temp_delay=2s "
     "alarm_latch=yes alarm_cell_hysteresis_v=0.03 alarm_pack_hysteresis_v=0.2 "
     "alarm_current_hysteresis_a=1 alarm_temp_hysteresis_c=3 alarm_spread_hysteresis_mv=5 "
     "alarm_soc_hysteresis_pct=3"),
    ("device", "driver=bank packs=other"),
    ("device", f"driver=autobms {SERIAL} order=gui"),
    ("device", "driver=canopen link=slcan:/dev/ttyACM0 bitrate=500000 profile=cia418 node=2"),
    ("device", "driver=pylontech link=tcp://localhost:8899 address=2 pack=1"),
    ("device", "driver=pylontech-can link=socketcand://localhost:29536/can0 keep_alive=yes"),
    ("device", f"driver=text {SERIAL} columns=pack_v,current_a separator=| prefix=BMS unknown=-1"),
    ("device", f"driver=dbc {CAN} dbc=bms.dbc mapping=bms.ini cells=12 temps=2 timeout=2s"),
    ("device", f"driver=fsull {CAN} modules=2 module_cells=12 timeout=2s"),
    ("device", f"driver=bq76pl455 {SERIAL} boards=2 ntc_ohm=10000 ntc_beta=3435"),
]

# In this order, since some use what others have made. The device "old" is only in the database.
REQUESTS = """
    POST /devices/old/samples <log.csv
    PATCH /devices/pack/params?dry_run=1 {"cell_max_v": "4100 mV"}
    PATCH /devices/pack/params?wait=60 {"cell_max_v": 4.1}
    PATCH /devices/pack/params?undo=1&wait=60 {}
    PATCH /devices/pack/params?wait=60 {"temp_max_c": 65}
    PATCH /devices/pack/params?defaults=1&dry_run=1 {}
    PATCH /devices/pack/params {"cell_max_v": 9}
    PATCH /devices/pack/params {"nothing": 1}
    PATCH /devices/lost/params {"cell_max_v": 3.6}
    POST /devices/jbd/commands/charge_on
    POST /devices/pack/sdo {"index": 4096, "sub": 0}
    POST /devices/pack/can {"id": 291, "extended": false, "data": "00"}
    POST /tokens {"name": "phone", "role": "viewer"}
    GET /tokens
    DELETE /tokens/phone
    POST /events/1/ack
    POST /events/ack?device=pack
    GET /devices
    GET /devices/pack
    GET /devices/nothing
    PUT /devices/pack
    GET /devices/pack/params
    GET /devices/pack/analysis
    GET /devices/old/history?from=first&to=last&points=10&channels=cell1_v,current_a
    GET /devices/old/history?from=first&to=last&samples=1000&channels=cells_v
    GET /devices/old/export
    GET /devices/old/export?format=jsonl
    GET /devices/old/export?count=1
    GET /devices/old/report?from=first&to=last
    GET /events?kind=alarm,params&severity=info&limit=100
    GET /events?format=csv
    GET /backup
    GET /status
    GET /session
    GET /vocabulary
    GET //healthz
    GET //
"""

COMMAND_LINES = """
    --json status
    --json -d pack get
    --json -d pack get cells_v cell_max_v
    -d pack get soc_pct
    -d pack get --params
    -d lost get soc_pct
    -d pack get nothing
    -d nothing status
    --socket nothing status
    nothing
    status --nothing
    --json -d pack set cell_max_v=4.1 --dry-run
    --json -d pack set cell_max_v=4100mV --yes
    --json -d pack set --undo
    -d pack set cell_max_v=9
    --json -d jbd command
    --json -d jbd command charge_on
    --json -d pack monitor --count 3
    --json -d pack analyse
    --json events --kind alarm,params
    events --format csv
    --json ack --all
    --json -d old history --points 10 --channels cell1_v
    -d old history --points 10 --format csv
    -d old history --points 10 --format jsonl
    -d old export --format csv
    --json import --db lab.db log.csv
    import --db lab.db nothing.csv
    export --db lab.db --format jsonl
    --json backup copy.db
    backup --db lab.db copy.db
    --json report log.csv --capacity-ah 3 --bleed-a 0.1
    report --db lab.db --format csv
    ports
    --json probe --driver jbd spare
    --json drivers autobms
    -d pack record --count 300 bus.log
    --json decode --driver alhacena bus.log
    --json check --driver autobms cell_max_v=4.15
    --json check --driver autobms cell_max_v=3 cell_min_v=4
    profile module.eds
    --json dbc bms.dbc
    --json dbc bms.dbc --mapping bms.ini
    --json fit --discharge discharge.csv --output cell.ini
    estimate --model nca log.csv
    --json estimate --model nca log.csv
    --json estimate --model nca --summary log.csv
    --json sim balance -o cells=2 -o cycles=1
    --json token create laptop --role operator
    --json token list
    token revoke laptop
    --json -d pack sdo read 1000
    --json -d pack can send 123#00
    -d pack can dump --count 1
"""

DAEMON_LINES = ["--version", "--nothing", "--check-config --config nothing.conf",
                "--check-config --device jbd:/dev/ttyUSB0,name=van",
                "--check-config --device jbd:/dev/ttyUSB0,nothing=1",
                "--db log.csv --socket other.sock --listen off --device jbd:nothing"]

JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "list",
              dict: "object"}


def members(value, path=""):
    """Each member's path, and again with its type unless it is null: "cells_v[]:number"."""
    if path:
        yield path
    if value is not None:
        yield f"{path}:{JSON_TYPES[type(value)]}"
    if isinstance(value, dict):
        for name, member in value.items():
            yield from members(member, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from members(item, path + "[]")


def lines_of(text):
    return [line.strip() for line in text.strip().splitlines()]


def write_inputs(folder):
    def log(currents):
        volts = itertools.accumulate((current / 200 for current in currents), initial=4.15)
        return "time,current_a,cell1_v,temp1_c\n" + "".join(
            f"{1767225600 + 60 * minute},{current},{voltage + current / 50:.3f},25\n"
            for minute, (current, voltage) in enumerate(zip(currents, volts)))

    (folder / "log.csv").write_text(log([0] * 10 + [-2] * 80 + [0] * 10 + [2] * 80 + [0] * 10))
    (folder / "discharge.csv").write_text(log([0] * 10 + [-1] * 180))
    (folder / "secret").write_text("secret\n")
    certificate(folder)
    for name, source in {"bms.dbc": EXAMPLES / "example-bms.dbc",
                         "bms.ini": EXAMPLES / "example-bms.ini",
                         "module.eds": EDS}.items():
        shutil.copyfile(source, folder / name)


class Survey:
    """`facts` is what it has found. `remarks` has what was said about a subject that failed."""

    def __init__(self, bench, drivers=None):
        """It looks at the emulators and samples of `drivers`; by default, of all."""
        self.bench = bench
        self.facts = set()
        self.remarks = {}
        self.folder = pathlib.Path(bench.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-")))
        write_inputs(self.folder)
        self.commands_and_flags()
        self.configuration_keys()
        self.drivers(drivers)
        self.start_site()
        self.routes()
        self.command_lines()
        self.outputs()
        self.stop_site()

    def note(self, kind, subject, words):
        self.facts.update((kind, subject, str(word)) for word in words)

    def note_answer(self, subject, text):
        if text.startswith(("{", "[\n", "[{")):
            try:
                values = [json.loads(text)]
            except json.JSONDecodeError:
                values = map(json.loads, text.splitlines())
            for value in values:
                self.note("json", subject, members(value))
        elif header := re.match(r"\w+(,\w+)+(?=\r?\n)", text):
            self.note("csv", subject, header[0].split(","))

    def run(self, *command, **options):
        return run(*command, cwd=self.folder, status=None, **options)

    def commands_and_flags(self):
        """A flag counts once the program has taken it, in both spellings."""
        commands = re.findall(r"^  ([a-z]+) ", bmsctl("--help").stdout, re.M)
        self.note("commands", "bmsctl", commands)
        for program, *command in [[BMSD], [BMSCTL], *([BMSCTL, name] for name in commands)]:
            subject = " ".join([program.name, *command])
            listed = re.findall(r"^  (?:(-\w),|   ) (--[\w-]+)( \S)?",
                                run(program, *command, "--help").stdout, re.M)
            flags = [flag + ("=" if value else "") for *spellings, value in listed
                     for flag in spellings if flag]
            done = self.run(program, *command, "--help",
                            *(flag.replace("=", "=a=1") for flag in flags))
            self.note("flags", subject, flags if done.returncode == 0 else [])
            self.remarks[subject] = done.stderr

    def configuration_keys(self):
        for section, pairs in CONFIGURATIONS:
            keys = dict(pair.split("=") for pair in pairs.split())
            heading = "device pack" if section == "device" else section
            (self.folder / "check.conf").write_text(ini(
                {heading: keys, "device other": {"driver": "jbd", "link": "/dev/ttyUSB1"}}))
            done = self.run(BMSD, "--check-config", "--config", "check.conf")
            subject = f"{section} {keys.get('driver', '')}".strip()
            self.note("configuration keys", subject, keys if done.returncode == 0 else [])
            self.remarks[subject] = self.remarks.get(subject, "") + done.stderr

    def drivers(self, wanted):
        for driver in json.loads(bmsctl("--json", "drivers").stdout):
            self.note("names", "drivers", [driver["name"]])
            for part in "keys", "commands", "params":
                self.note("configuration keys" if part == "keys" else "names",
                          f"{part} of {driver['name']}", (each["name"] for each in driver[part]))

        emulated = [name for name in bmsctl("sim").stdout.split() if not wanted or name in wanted]
        for name in emulated:
            keys = re.findall(r"^  (\w+=)", bmsctl("sim", name, "--keys").stdout, re.M)
            self.note("flags", f"bmsctl sim {name} -o", keys)
        with Bench() as bench:
            daemon = bench.daemon({name: bench.sim(name, interval="100ms").device(
                poll_interval="100ms", **basic_setup(name).device) for name in emulated})
            # Several of each, since a sample may lack what a late frame would have brought.
            counts = collections.Counter(dict.fromkeys(emulated, 0))

            def is_the_last(sample):
                self.note("json", f"a sample of {sample['device']}", members(sample))
                counts[sample["device"]] += 1
                return min(counts.values()) >= 4

            with daemon.stream() as stream:
                stream.wait("sample", is_the_last)

    def start_site(self):
        """Devices of every sort and state, an alarm, and every output."""
        bench = self.bench
        self.broker = Mosquitto(bench, self.folder).start()
        self.messages = self.broker.subscribe("bmsd/#")
        self.receiver = Receiver(bench)
        bench.sim("jbd", link=self.folder / "spare")
        self.sim = bench.sim("alhacena", cells=4)
        quick = {"poll_interval": "100ms", "stale_after": "1min"}
        remote = {"site": "barn", "interval": "100ms"}
        self.daemon = bench.daemon(
            {"pack": self.sim.device(**quick, alarm_cell_min_v=4.1, alarm_delay=0, model="nca"),
             "jbd": bench.sim("jbd").device(**quick), "lost": {"driver": "jbd", "link": "/none"},
             "bank": {"driver": "bank", "packs": "jbd", **quick}},
            sections={"mqtt": {"url": self.broker.url, **remote},
                      "push": {"url": self.receiver.url, **remote}},
            commit_interval="100ms")
        self.daemon.wait_device("pack", lambda device: device["alarms"])
        self.daemon.wait_state("bank")
        wait_for(lambda: self.daemon.get("/devices/jbd")["identity"], "the board's identity")

    def routes(self):
        daemon = self.daemon
        for path, operations in daemon.get("/openapi.json")["paths"].items():
            for method, operation in operations.items():
                self.note("routes", f"{method.upper()} {path}", [
                    f"role:{operation['x-role']}",
                    *(f"?{each['name']}" for each in operation.get("parameters", [])
                      if each["in"] == "query")])

        with daemon.stream() as stream:
            for line in lines_of(REQUESTS):
                method, path, *body = line.split(" ", 2)
                body = body[0] if body else None
                if body and body.startswith("<"):
                    body = (self.folder / body[1:]).read_text()
                self.note_response(line, daemon.request(method, path, body))
            viewer = daemon.token("viewer", "last-of-all")
            self.note_stream(stream, until="last-of-all")
        with daemon.stream("/devices/pack/traffic") as stream:
            self.note("json", "the stream's traffic", members(stream.wait("traffic")))
        self.note_response("GET /tokens, over TCP", daemon.request("GET", "/tokens", tcp=True))
        self.note_response("GET /tokens, as a viewer",
                           daemon.request("GET", "/tokens", token=viewer))
        for part, entries in daemon.get("/vocabulary").items():
            self.note("names", part, (entry["name"] for entry in entries))

    def note_stream(self, stream, until):
        """What lies deeper in a device depends on the moment, and GET /devices has it."""
        while True:
            kind, data = stream.queue.get(timeout=PATIENCE)
            if kind == "closed" or until in str(data.get("message")):
                return
            if kind in ("event", "write", "status") or data.get("name") == "lost":
                self.note("json", f"the stream's {kind}",
                          (word for word in members(data) if kind != "device" or "." not in word))

    def note_response(self, subject, answer):
        media_type = answer.headers.get_content_type()
        self.note("routes", subject, [answer.status, media_type])
        if answer.status >= 400:
            self.note("routes", subject, [answer.error["code"]])
            self.remarks[subject] = answer.text
        self.note_answer(subject, answer.text)

    def command_lines(self):
        environment = {**os.environ, "BMSD_SOCKET": str(self.daemon.socket)}
        for program, lines in (BMSCTL, lines_of(COMMAND_LINES)), (BMSD, DAEMON_LINES):
            for line in lines:
                subject = f"{program.name} {line}"
                done = self.run(program, *shlex.split(line), env=environment)
                self.note("exit statuses", subject, [done.returncode])
                self.note_answer(subject, done.stdout)
                self.remarks[subject] = done.stderr

    def outputs(self):
        self.sim.control("set cell1_v 4.5")
        for topic in "events", "jbd/state", "jbd/energy", "pack/state", "pack/alarms":
            self.messages.wait(f"bmsd/barn/{topic} ")
        for subject, messages in [
                ("retained", self.broker.retained().items()),
                ("published", [line.split(" ", 1) for line in self.messages.seen])]:
            for topic, payload in messages:
                if re.search(r"/status|/events|jbd|pack/alarms", topic):
                    self.note("mqtt topics", subject, [topic])
                    self.note_answer("MQTT " + re.sub(r"/[^/]+/[^/]+/config", "/+/+/config", topic),
                                     payload)
                    if topic.endswith("/config"):
                        self.note("names", "Home Assistant's entities",
                                  [json.loads(payload)["unique_id"]])

        line = wait_for(lambda: next((line for line in self.receiver.lines if "=jbd," in line), ""))
        series, fields, _ = line.split()
        self.note("line protocol", series, re.findall(r"(\w+)=", fields))

        self.broker.process.stop(status=None)
        self.receiver.judge = lambda lines: (503, {}, "")
        for output in "mqtt", "push":
            wait_metric(self.daemon, f"bmsd_{output}_failures_total", lambda count: count > 0)
        text = self.daemon.request("GET", "//metrics").text
        types = dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
        for name, labels in re.findall(r"^(\w+)(\{.*\})? ", text, re.M):
            self.note("metrics", name, [types[name], *re.findall(r'[{,](\w+=)"', labels)])

    def stop_site(self):
        with self.daemon.stream() as stream:
            del self.daemon.devices["lost"]
            self.daemon.reload()
            self.note("json", "the stream's removed", members(stream.wait("removed")))
        self.daemon.stop(status=None)
        self.note("exit statuses", "bmsd, after SIGTERM", [self.daemon.process.returncode])

        with contextlib.closing(sqlite3.connect(self.daemon.db)) as db:
            views = [name for name, in db.execute("SELECT name FROM sqlite_master "
                                                  "WHERE type = 'view'")]
            for table in "devices", "events", *views:
                # The other columns of devices are the store's own.
                rows = db.execute(f"SELECT {'id, name' if table == 'devices' else '*'} "
                                  f"FROM {table}")
                names = [column[0] for column in rows.description]
                self.note("sql", table, names)
                for row in rows:
                    self.note("sql", table, list(members(dict(zip(names, row))))[1:])
        self.note("sql", "samples, through the extension", members(json.loads(run(
            "sqlite3", "-json", "-cmd", f".load {BUILD}/bmsd.so", self.folder / "lab.db",
            "SELECT * FROM samples LIMIT 1").stdout)[0]))


def to_text(facts):
    """Leaves out what follows from the rest, such as "store" beside "store.ok:boolean"."""
    subjects = collections.defaultdict(set)
    for kind, subject, word in facts:
        subjects[kind, subject].add(word)
    lines = []
    for kind in KINDS:
        lines += ["", f"[{kind}]"]
        for subject in sorted(subject for each, subject in subjects if each == kind):
            words = subjects[kind, subject]
            if kind in ("json", "sql"):
                words -= {word[:mark.start()] + suffix for word in words
                          for mark in re.finditer(r"[.:]|\[\]", word)
                          for suffix in {".": ["", ":object"], "[]": ["", ":list"],
                                         ":": [""]}[mark[0]]} | {":object"}
            lines += [subject, *textwrap.wrap(
                " ".join(sorted(words)), 100, initial_indent="    ", subsequent_indent="    ",
                break_long_words=False, break_on_hyphens=False)]
    return "\n".join(lines)


def from_text(text):
    facts, kind, subject = set(), None, None
    for line in text.splitlines():
        if line.startswith("["):
            kind = line.strip("[]")
        elif line.startswith(" "):
            facts.update((kind, subject, word) for word in line.split())
        elif not line.startswith("#"):
            subject = line
    return facts


if __name__ == "__main__":
    with Bench() as stack:
        survey = Survey(stack)
    for subject, remark in survey.remarks.items():
        if remark:
            print(f"{subject}: {remark.strip()}", file=sys.stderr)
    print(f"# The interface of {run(BMSD, '--version').stdout.strip()}, as recorded by "
          "tests/system/interface.py. Do not edit.\n"
          "# A flag with = takes a value. A member without a type was null.")
    print(to_text(survey.facts))
