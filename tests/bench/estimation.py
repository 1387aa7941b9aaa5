"""Prints the accuracy table of docs/estimation.md. The figures do not depend on the machine."""
import argparse
import concurrent.futures
import pathlib

from common import Report

import accuracy


def print_soc(report, pool, models, entries):
    print("| File | Target | " + " | ".join(f"{entry} %" for entry in entries) + " |")
    print("|---|---|" + "---|" * len(entries))
    for group in accuracy.GROUPS:
        model = models / f"{group.model}.ini" if models else group.model
        assert group.files()
        for path in group.files():
            name, cells = accuracy.name_of(path), []
            errors = pool.map(lambda entry: accuracy.soc_error(model, path, entry), entries)
            for entry, error in zip(entries, errors):
                report.check(f"SOC of {name} from {entry} %", error, at_most=group.target,
                             known=accuracy.KNOWN_SOC_MISSES.get((name, entry)))
                cells.append(f"**{error:.2f}**" if error > group.target else f"{error:.2f}")
            print(f"| {group.model} `{path.stem}` | {group.target} | " + " | ".join(cells) + " |")


def print_soh(report):
    errors = accuracy.soh_errors()
    worst = max(map(abs, errors))
    report.check("SOH", worst, at_most=accuracy.SOH_TARGET)
    print("\n| Target | Worst | RMS |\n|---|---|---|")
    print(f"| {accuracy.SOH_TARGET} | {worst:.2f} | {accuracy.rms(errors):.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=pathlib.Path, help="a folder with nca.ini and lfp.ini")
    parser.add_argument("--entries", type=int, nargs="+", default=accuracy.ENTRIES,
                        help="the true SOCs at which each file is entered")
    arguments = parser.parse_args()
    report = Report("The error of the estimates, in points")
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        print_soc(report, pool, arguments.models, arguments.entries)
    print_soh(report)
    report.finish()


if __name__ == "__main__":
    main()
