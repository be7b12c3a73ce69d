"""What `up` makes of files that are absent or faulty."""

import signal

from processes import wait_for

from sccd_edge.results import result_path
from tests.fleet.fitted import numbers, site, tables, write_table


def test_a_watching_fleet_waits_for_a_file_and_warns_once(lab):
    topology = site(lab, numbers, features=("heat", "damp"), folds=None)
    (lab.folder / "shed.csv").unlink()
    with (lab.folder / "hall.csv").open("a") as file:
        file.write("1,2\n,1,1,1\n1,1,1,1\n")
    assert lab.finish("up", "--topology", topology).wait() == 2
    command = lab.start(
        "up", "--topology", topology, "--out", lab.out, "--watch", "--watch-interval", 0.05
    )
    wait_for(result_path(lab.out, "shed").exists)
    write_table(lab.folder / "shed.csv", *tables(numbers)[2])
    wait_for(lambda: lab.result("shed")["rows"] == 200)
    command.signal(signal.SIGINT)
    assert command.wait() == 0
    assert command.stderr.count("dropped 1 of") == command.stderr.count("damaged line") == 1
