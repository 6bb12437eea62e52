"""Saying how a process ended that gave no answer."""

import re
import signal

SENT_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")


def was_killed(status: int) -> bool:
    return status < 0 and _signal_name(-status) in SENT_FROM_OUTSIDE


def describe_death(status: int, output: str) -> str:
    """Words such as "crashed with SIGSEGV". `output` has faulthandler's report, if there is one."""
    if status >= 0:
        last_words = output.strip().rpartition("\n")[2][:300]
        return f"exited with status {status}. {last_words}".strip()
    name = _signal_name(-status)
    if was_killed(status):
        return f"was killed by {name}" + (", perhaps for lack of memory" * (name == "SIGKILL"))
    innermost = re.search(r"most recent call first\):\s+File .*, (line \d+) in (.+)", output)
    place = f" in {innermost[2]}, {innermost[1]}" if innermost else ""
    return f"crashed with {name} ({signal.strsignal(-status)}){place}"


def _signal_name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), str(number))
