import re
from urllib.request import urlopen

import psutil
from bokeh.client import pull_session
from bokeh.models import Div, MultiLine


def test_a_local_cluster_stays_on_loopback_and_shows_what_its_memory_lets_run(project):
    project.fault.write_text("wait")
    # Two workers, but memory for one run at a time.
    memory = ("--machine-memory", "100MB", "--memory-limit", "4GB")
    sweep = project.start(*memory, "--checkpoint-seconds", 1e-9, workers=2, dashboard=True)
    project.wait_until(project.waiting_solvers, sweep)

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
        workers = set(re.findall(r'href="../(worker/[^"]+)"', page.read().decode()))
    busy = []
    for worker in workers:
        with urlopen(f"{link[1]}/info/{worker}") as page:
            busy.append(b"k1_plate_problem" in page.read())
    assert sorted(busy) == [False, True]

    def shows_one_curve():
        with pull_session(url=link[1] + link[2]) as session:
            text = "".join(div.text for div in session.document.select({"type": Div}))
            curves = [
                curve
                for model in session.document.models
                if isinstance(getattr(model, "glyph", None), MultiLine)
                for curve in model.data_source.data["eta"]
            ]
        return (
            re.findall('<tr class="(.*?)"', text) == ["running"] + ["pending"] * 7
            and len(curves) == 1
        )

    project.wait_until(shows_one_curve, sweep)
    family = sweep.children(recursive=True)
    sweep.terminate()
    project.finish(sweep, 130)
    project.wait_until_gone(family)
