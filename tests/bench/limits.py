"""Whether work and memory grow faster than the job, when a file is ten times the usual size.

Work is the count of instructions, from Valgrind, less that for a file of two items, which is the
program's start. Unlike CPU time it is exact, so a small job is measured as well as a large one.
"""
import pathlib
import re
import subprocess
import tempfile

from common import Report, harness

LEAST = 2
RUNS = 3
STREAMED_MB = 0.5  # a reader that keeps nothing; peaks of the same job differ by less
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


# What it is, the usual size, what makes such a file, the command that reads it, and the MB of
# memory that ten times the size may add.
JOBS = [
    ("configuration, {} devices", 100, configuration,
     [harness.BMSD, "--check-config", "-c", "@"], 40),
    ("CSV, {} rows", 50000, csv, [BMSCTL, "report", "@"], STREAMED_MB),
    ("CSV, {} cells", 50, wide_csv, [BMSCTL, "report", "@"], 1),
    ("JSON Lines, {} rows", 10000, json_lines, [BMSCTL, "report", "@"], STREAMED_MB),
    ("tester's log, {} rows", 10000, tester_log,
     [BMSCTL, "estimate", "--model", "nca", "@"], STREAMED_MB),
    ("candump, {} rounds", 20000, candump,
     [BMSCTL, "decode", "--driver", "pylontech-can", "@"], STREAMED_MB),
    ("DBC, {} messages", 1000, dbc, [BMSCTL, "dbc", "@"], 30),
    ("EDS, {} objects", 1000, eds, [BMSCTL, "profile", "@"], 10),
    ("profile, {} cells", 50, profile,
     [BMSCTL, "check", "--driver", "canopen", "-o", "profile=@"], 1),
]


def run_under(tool, command, path):
    """Returns what the tool wrote to the file "@.out"."""
    words = [str(word).replace("@", str(path)) for word in [*tool, *command]]
    done = subprocess.run(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 0, done.stderr
    return path.with_suffix(".out").read_text()


def instructions(command, path):
    counts = run_under(["valgrind", "--tool=cachegrind", "--cache-sim=no",
                        "--cachegrind-out-file=@.out"], command, path)
    return int(re.search(r"^summary: (\d+)", counts, re.M)[1])


def peak_mb(command, path):
    """Through time(1), since a child of ours would start with this process's peak."""
    return min(int(run_under(["time", "-o", "@.out", "-f", "%M"], command, path))
               for _ in range(RUNS)) * 1024 / 1e6


def measure(report, path, name, usual, make, command, allowed_mb):
    work, memory = {}, {}
    large = 10 * usual
    for size in LEAST, usual, large:
        path.write_text(make(size))
        work[size], memory[size] = instructions(command, path), peak_mb(command, path)

    def for_each_item(size):
        return (work[size] - work[LEAST]) / (size - LEAST)

    name = name.format(large)
    report.figure(f"{name}: instructions for each", for_each_item(large) / 1000, "k")
    # Sorting, at n log n, makes an item a little dearer.
    report.figure(f"  {name}: over those at a tenth", for_each_item(large) / for_each_item(usual),
                  at_most=1.2)
    report.figure(f"  {name}: memory added, to {memory[large]:.0f} MB",
                  memory[large] - memory[usual], "MB", at_most=allowed_mb)


def main():
    report = Report("Ten times the usual size")
    with tempfile.TemporaryDirectory() as folder:
        for job in JOBS:
            measure(report, pathlib.Path(folder) / "input", *job)
    report.finish()


if __name__ == "__main__":
    main()
