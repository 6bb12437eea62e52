import subprocess
import sys
from html.parser import HTMLParser

import locket
import pytest


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """Runs a sweep file, once for all test processes, and gives the results folder."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if base.name.startswith("popen-gw") else base

    def sweep(file, status):
        folder = shared / "results" / file.stem
        with locket.lock_file(shared / f"{file.stem}.lock"):
            if not (folder / "report.html").exists():
                command = [sys.executable, "-m", "pipeline.sweep", file, "--out", folder]
                done = subprocess.run(
                    [*command, "--no-dashboard"], capture_output=True, text=True, check=False
                )
                assert done.returncode == status, done.stdout + done.stderr
                assert "No report" not in done.stdout and "Warning" not in done.stderr
        return folder

    return sweep


@pytest.fixture(scope="session")
def quick(swept, repository):
    return swept(repository / "sweeps" / "quick.toml", status=0)


class Page(HTMLParser):
    """A report's text, the rows of its tables, and its elements with their attributes."""

    def __init__(self, folder):
        super().__init__()
        self.text, self.rows, self.elements, self._in_cell = "", [], [], False
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        if self._in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def values(self, attribute):
        return [found[attribute] for _, found in self.elements if attribute in found]


@pytest.fixture(scope="session")
def read_page():
    return Page
