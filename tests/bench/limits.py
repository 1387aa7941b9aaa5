"""Whether time and memory grow faster than the job, when a file is ten times the usual size."""
import os
import pathlib
import subprocess
import tempfile

from common import Report, harness

RUNS = 3
BMSCTL = harness.BMSCTL
PARAMETER = "[param limit_v]\nobject = 3000\ntype = u8\nmin = 0\nmax = 9\ndefault = 1\n"


def lines(pattern, count):
    return "".join(pattern.format(n, time=1767268800 + n) for n in range(count))


def configuration(devices):
    return lines("[device pack{0}]\ndriver = jbd\nlink = /dev/ttyUSB{0}\nalarm_preset = lfp\n"
                 "capacity_ah = 100\n", devices)


def csv(rows, cells=16):
    names = "".join(f",cell{n + 1}_v" for n in range(cells))
    return f"time,current_a{names}\n" + lines("{time},-0.01" + ",3.701" * cells + "\n", rows)


def wide_csv(cells):
    return csv(5000, cells)


def json_lines(rows):
    return lines(f'{{{{"time":{{time}},"current_a":-1.5,"cells_v":{[3.701] * 16}}}}}\n', rows)


def tester_log(rows):
    return "Test_Time(s);Current(A);Voltage(V)\n" + lines("{0};-0,01;3,701\n", rows)


def candump(rounds):
    return lines("({time}.0) can0 351#3802F401F401C201\n({time}.1) can0 355#37006400\n"
                 "({time}.2) can0 356#5014F6FFFA00\n", rounds)


def dbc(messages):
    signals = "".join(f' SG_ S{n} : {8 * n}|8@1+ (1,0) [0|0] "V" X\n' for n in range(8))
    return lines("BO_ {0} M{0}: 8 X\n" + signals, messages) + lines(
        'VAL_ {0} S7 0 "off" 1 "on" ;\n', messages)


def eds(objects):
    return "[6060]\nParameterName=Battery voltage\nDataType=7\nAccessType=ro\n" + "".join(
        f"[{0x2000 + n:X}]\nParameterName=Setting {n}\nDataType=6\nAccessType=rw\n"
        for n in range(objects))


def profile(cells):
    return "".join(f"[reading cell{n + 1}_v]\nobject = {0x2000 + n:X}\ntype = u16\nscale = 0.001\n"
                   for n in range(cells)) + PARAMETER


# What it is, the usual size, what makes such a file, and the command that reads it.
JOBS = [
    ("configuration, {} devices", 100, configuration, [harness.BMSD, "--check-config", "-c", "@"]),
    ("CSV, {} rows", 50000, csv, [BMSCTL, "report", "@"]),
    ("CSV, {} cells", 50, wide_csv, [BMSCTL, "report", "@"]),
    ("JSON Lines, {} rows", 10000, json_lines, [BMSCTL, "report", "@"]),
    ("tester's log, {} rows", 10000, tester_log, [BMSCTL, "estimate", "--model", "nca", "@"]),
    ("candump, {} rounds", 20000, candump, [BMSCTL, "decode", "--driver", "pylontech-can", "@"]),
    ("DBC, {} messages", 1000, dbc, [BMSCTL, "dbc", "@"]),
    ("EDS, {} objects", 1000, eds, [BMSCTL, "profile", "@"]),
    ("profile, {} cells", 50, profile,
     [BMSCTL, "check", "--driver", "canopen", "-o", "profile=@"]),
]


def measure(command, path):
    """CPU seconds and peak KiB. A child of ours would start with this process's peak."""
    peak = path.with_name("peak")
    words = [str(word).replace("@", str(path)) for word in command]
    with subprocess.Popen(["time", "-o", peak, "-f", "%M", *words], stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE, text=True) as child:
        log = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
    assert status == 0, log
    return usage.ru_utime + usage.ru_stime, int(peak.read_text())


def main():
    report = Report("Ten times the usual size, as a multiple of the usual cost")
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder) / "input"
        for name, usual, make, command in JOBS:
            costs = []
            for size in usual, 10 * usual:
                path.write_text(make(size))
                costs.append(min(measure(command, path) for _ in range(RUNS)))
            (small_s, small_kib), (large_s, large_kib) = costs
            name = name.format(10 * usual)
            # Caches make even linear work a little dearer at the larger size.
            report.figure(f"{name}: CPU time ({large_s:.2f} s)", large_s / small_s, "x", 12)
            report.figure(f"{name}: memory ({large_kib / 1024:.0f} MiB)", large_kib / small_kib,
                          "x", 10)
    report.finish()


if __name__ == "__main__":
    main()
