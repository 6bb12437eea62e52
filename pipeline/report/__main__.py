"""python -m pipeline.report DIR"""

import argparse
import sys
from pathlib import Path

from pipeline.report import write_report
from solver.errors import InputError


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m pipeline.report",
        description="Write DIR/report.html, and its figures, tables and histories to DIR/report.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="results of a sweep, also partial")
    folder = parser.parse_args(arguments).folder
    try:
        print(f"Report: {write_report(folder)}")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: cannot write the report: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
