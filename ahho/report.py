"""ahho report DIR"""

from pipeline.report import __main__ as command


def main(arguments: list[str]) -> int:
    return command.main(arguments, "ahho report")
