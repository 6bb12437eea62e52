"""ahho sweep SWEEP.toml"""

from pipeline.sweep import __main__ as command
from pipeline.sweep.arguments import parse_arguments


def main(arguments: list[str]) -> int:
    parse_arguments(arguments, "ahho sweep")  # Help and complaints bear this name.
    return command.main(arguments)
