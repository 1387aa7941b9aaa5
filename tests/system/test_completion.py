"""The bash completion, called as bash calls it."""
import re

import pytest

from harness import BMSCTL, SOURCE, bmsctl, run

SCRIPT = """
. "$1"
COMP_LINE="$2 $3" COMP_POINT=${#COMP_LINE}
[[ $(complete -p bmsctl) =~ -F\\ ([^ ]*) ]] && "${BASH_REMATCH[1]}" "$2"
printf '%s\\n' "${COMPREPLY[@]}"
"""


def completions(line):
    script = SOURCE / "data/completion/bmsctl"
    return set(run("bash", "-c", SCRIPT, "bash", script, BMSCTL, line).stdout.split())


def test_the_commands_and_flags_in_the_help_are_offered():
    overview = bmsctl("--help").stdout
    commands = set(re.findall(r"^  ([a-z]+) ", overview, re.M))
    flag = re.compile(r"^  (?:-\w,|   ) (--[\w-]+)", re.M)

    assert "monitor" in commands and completions("") == commands
    for command in ("report", "set", "sim"):
        expected = flag.findall(overview + bmsctl(command, "--help").stdout)
        assert completions(f"{command} --") == set(expected)


@pytest.mark.parametrize("line, words", [
    ("--json mon", {"monitor"}),
    ("sdo ", {"read", "write"}),
    ("sim bal", {"balance"}),
    ("sim text -o ri", {"rig="}),
    ("sim text --fault s", {"silence"}),
    ("report --format ", {"table", "csv", "json"}),
    ("decode --driver auto", {"autobms"}),
    ("check --driver autobms cell_min_v=3 cell_ma", {"cell_max_v="}),
    ("report ", set()),
    ("nonsense --", {"--" + name for name in
                     "device json socket url token-file ca-file help version".split()}),
])
def test_values(line, words):
    assert completions(line) == words


def test_names_come_from_the_daemon(bench):
    daemon = bench.daemon({"pack": bench.sim("autobms", "--interval", "50ms").device()})
    daemon.wait_state("pack")
    start = f"--socket {daemon.socket}"

    assert completions(f"{start} -d ") == {"pack"}
    assert completions(f"{start} set balance_o") == {"balance_on_mv=", "balance_off_mv="}
    assert completions(f"{start} get cells_") == {"cells_v", "cells_series", "cells_parallel"}
    assert completions(f"{start} command ") == {"start"}
    daemon.stop()
    assert completions(f"{start} set ") == set()
