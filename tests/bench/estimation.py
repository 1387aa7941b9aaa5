"""Prints the accuracy table of docs/estimation.md. The figures do not depend on the machine."""
import argparse
import concurrent.futures
import pathlib
import sys

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "system"))

import accuracy  # noqa: E402


def print_soc(pool, models, entries):
    print("| File | Target | " + " | ".join(f"{entry} %" for entry in entries) + " |")
    print("|---|---|" + "---|" * len(entries))
    for group in accuracy.GROUPS:
        model = models / f"{group.model}.ini" if models else group.model
        for path in group.files():
            errors = pool.map(lambda entry: accuracy.soc_error(model, path, entry), entries)
            cells = [f"**{error:.2f}**" if error > group.target else f"{error:.2f}"
                     for error in errors]
            print(f"| {group.model} `{path.stem}` | {group.target} | " + " | ".join(cells) + " |")


def print_soh():
    print("\n| Method | Target | Worst | RMS |\n|---|---|---|---|")
    for method in "ekf", "counting":
        errors = accuracy.soh_errors(method)
        print(f"| `{method}` | {accuracy.SOH_TARGET} | {max(map(abs, errors)):.2f} "
              f"| {accuracy.rms(errors):.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=pathlib.Path, help="a folder with nca.ini and lfp.ini")
    parser.add_argument("--entries", type=int, nargs="+", default=range(100, 30, -10),
                        help="the true SOCs at which each file is entered")
    arguments = parser.parse_args()
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        print_soc(pool, arguments.models, arguments.entries)
    print_soh()


if __name__ == "__main__":
    main()
