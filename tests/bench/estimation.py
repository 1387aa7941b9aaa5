"""Prints the accuracy tables of docs/estimation.md. The figures do not depend on the machine."""
import argparse
import concurrent.futures
import pathlib
import statistics
import tempfile

from common import Report

import accuracy


def score(pool, model, path, entries):
    return list(pool.map(lambda entry: accuracy.soc_score(model, path, entry), entries))


def print_soc(report, pool, models, entries):
    print("| File | Target | " + " | ".join(f"{entry} %" for entry in entries)
          + " | Inside 2σ |")
    print("|---|---|---|" + "---|" * len(entries))
    for group in accuracy.GROUPS:
        model = models / f"{group.model}.ini" if models else group.model
        assert group.files()
        for path in group.files():
            name, cells = accuracy.name_of(path), []
            scores = score(pool, model, path, entries)
            for entry, (error, *_) in zip(entries, scores):
                report.check(f"SOC of {name} from {entry} %", error, at_most=group.target,
                             known=accuracy.KNOWN_SOC_MISSES.get((name, entry)))
                cells.append(f"**{error:.2f}**" if error > group.target else f"{error:.2f}")
            cells.append(f"{statistics.mean(it.inside_pct for it in scores):.0f} %")
            print(f"| {group.model} `{path.stem}` | {group.target} | " + " | ".join(cells) + " |")


def print_unfitted(report, pool, entries, folder):
    print("\n| Fitted at | File | Worst error | Mean σ | Inside 2σ |\n|---|---|---|---|---|")
    for label, fitted, left_out in ("25 °C", "25c", "m5c"), ("−5 °C", "m5c", "25c"):
        model = accuracy.fit_lfp_at(fitted, folder)
        paths = accuracy.Group("lfp", f"eval_*_{left_out}.csv", None).files()
        assert paths
        for path in paths:
            errors, insides, sigmas = zip(*score(pool, model, path, entries))
            report.check(f"SOC of {path.stem} inside two sigma, fitted at {label}",
                         statistics.mean(insides), at_least=accuracy.INSIDE_TARGET_PCT)
            print(f"| {label} | `{path.stem}` | {max(errors):.1f} | {statistics.mean(sigmas):.1f} "
                  f"| {statistics.mean(insides):.0f} % |")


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
    with concurrent.futures.ThreadPoolExecutor(2) as pool, tempfile.TemporaryDirectory() as folder:
        print_soc(report, pool, arguments.models, arguments.entries)
        print_unfitted(report, pool, arguments.entries, pathlib.Path(folder))
    print_soh(report)
    report.finish()


if __name__ == "__main__":
    main()
