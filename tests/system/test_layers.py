"""scripts/check-layers, on the source and on small trees with a fault planted in them."""
import pathlib
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).parents[2]

# one.c calls two(), which a header that both share declares.
SOUND = {
    "Makefile.am": "include src/low/local.mk\ninclude src/high/local.mk\n",
    "src/low/shared.h": "void one(void);\nvoid two(void);\nextern const int table[];\n",
    "src/low/one.c": '#include "low/shared.h"\nconst int table[] = {1};\n'
                     "void one(void)\n{\n    two();\n}\n",
    "src/low/two.c": '#include "low/shared.h"\n'
                     'void two(void)\n{\n    it->one("one()"); /* not one() */\n}\n',
    "src/high/top.h": '#include "low/shared.h"\n',
    "src/high/other.h": '#include "high/top.h"\n',
    "cli/main.h": '#include "high/top.h"\n',
    "daemon/main.h": "",
}


def check(root):
    return subprocess.run([sys.executable, ROOT / "scripts/check-layers", root], text=True,
                          capture_output=True)


def check_tree(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return check(root)


def test_sound_trees_pass(tmp_path):
    for result in check(ROOT), check_tree(tmp_path, SOUND):
        assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("name, addition, complaint", [
    ("src/low/two.c", "static void more(void)\n{\n    one();\n}\n",
     "a cycle:\n  src/low/one.c uses two\n  src/low/two.c uses one"),
    ("src/low/two.c", "static const int *more = table;\n", "src/low/two.c uses table"),
    ("src/high/top.c", '#include "high/other.h"\n', "a cycle:"),
    ("src/low/new.c", '#include "high/top.h"\n', "src/low may not use src/high"),
    ("src/high/new.c", '#include "daemon/main.h"\n', "src/high may not use daemon"),
    ("daemon/new.c", '#include "cli/main.h"\n', "daemon may not use cli"),
    ("src/stray/new.c", "", "src/stray is not in Makefile.am"),
])
def test_a_planted_fault_is_found(tmp_path, name, addition, complaint):
    result = check_tree(tmp_path, {**SOUND, name: SOUND.get(name, "") + addition})

    assert result.returncode == 1
    assert complaint in result.stderr
