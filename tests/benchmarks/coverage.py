"""How often the 95 % intervals hold the truth, and how much wider they are than they need be.

python -m tests.benchmarks.coverage [NAME ...] [--effort 0.1] [--write]
"""

import argparse
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np

from tests.benchmarks import coverage_cases

PAGE = Path(__file__).parents[2] / "docs/coverage.md"
HEADER = "| Case | Result | Trials | Inside | Median U | Width |\n|---|---|--:|--:|--:|--:|\n"
LEAST_INSIDE = 0.92


def line(row):
    median = f"{float(f'{np.median(row.expanded):.2g}'):g} {row.unit}".strip()
    inside = f"{100 * row.inside:.1f} %" + (" †" if row.known_limit else "")
    cells = row.case, row.result, f"{np.size(row.errors):,}", inside, median
    return f"| {' | '.join(cells)} | {row.width:.1f} |\n"


def write(title, table):
    """Replaces the table that follows this heading. The prose around it stays."""
    section = rf"(^## {re.escape(title)}\n(?:(?!\| Case |## ).*\n)*)(?:\|.*\n)*"
    text, found = re.subn(section, lambda match: match[1] + table, PAGE.read_text(), flags=re.M)
    PAGE.write_text(text if found else f"{text}\n## {title}\n\n{table}")


def main():
    known = [module.name for module in pkgutil.iter_modules(coverage_cases.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(known)}")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the numbers of trials")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/coverage.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there are no cases {', '.join(unknown)}")
    too_narrow = []
    for name in arguments.names or known:
        cases, table = importlib.import_module(f"{coverage_cases.__name__}.{name}"), HEADER
        print(f"\n## {cases.TITLE}\n\n{HEADER}", end="", flush=True)
        for row in cases.rows(arguments.effort):
            table += line(row)
            print(line(row), end="", flush=True)
            if row.inside < LEAST_INSIDE and not row.known_limit:
                too_narrow.append(f"{row.case}, {row.result}")
        if arguments.write:
            write(cases.TITLE, table)
    return f"\nUnder {LEAST_INSIDE:.0%} inside: {'; '.join(too_narrow)}" if too_narrow else 0


if __name__ == "__main__":
    raise SystemExit(main())
