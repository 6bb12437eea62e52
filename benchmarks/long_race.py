"""The race at sizes where one waits, with the best settings and with the defaults."""

from benchmarks.contests import LONG_CONTESTS, LONG_WITHOUT_GRADING
from benchmarks.race import race


def main() -> None:
    race(LONG_CONTESTS, with_defaults=True)
    race([LONG_WITHOUT_GRADING])
