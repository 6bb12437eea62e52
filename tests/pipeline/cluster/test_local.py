import re
from urllib.request import urlopen

import psutil
from bokeh.client import pull_session
from bokeh.models import Div, MultiLine


def test_the_dashboard_is_live_and_nothing_listens_beyond_loopback(project):
    project.fault.write_text("wait")
    sweep = project.start("--checkpoint-seconds", 1e-9, dashboard=True)
    project.wait_until(lambda: len(project.waiting_solvers()) == 2, sweep)

    listening = [
        connection.laddr.ip
        for process in [sweep, *sweep.children(recursive=True)]
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert len(listening) >= 4
    assert set(listening) == {"127.0.0.1"}

    link = re.search(r"Curves: +(http://127.0.0.1:\d+)(\S+)", sweep.output())
    with urlopen(f"{link[1]}/info/main/workers.html") as page:
        worker = re.search(r'href="../(worker/[^"]+)"', page.read().decode())[1]
    with urlopen(f"{link[1]}/info/{worker}") as page:
        assert b"_plate_problem" in page.read()

    def shows_two_curves():
        with pull_session(url=link[1] + link[2]) as session:
            text = "".join(div.text for div in session.document.select({"type": Div}))
            curves = [
                curve
                for model in session.document.models
                if isinstance(getattr(model, "glyph", None), MultiLine)
                for curve in model.data_source.data["eta"]
            ]
        return (
            re.findall('<tr class="(.*?)"', text) == ["running"] * 2 + ["pending"] * 6
            and len(curves) == 2
        )

    project.wait_until(shows_two_curves, sweep)
    family = sweep.children(recursive=True)
    sweep.kill()
    project.wait_until_gone(family)
