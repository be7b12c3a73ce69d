"""What `up` makes of files that are absent or faulty."""

import signal

from tests.fleet.fitted import NODES, numbers, site, tables, write_table


def test_a_watching_fleet_waits_for_a_file_and_warns_once(lab):
    topology = site(lab, numbers, features=("heat", "damp"), folds=None)
    (lab.folder / "shed.csv").unlink()
    with (lab.folder / "hall.csv").open("a") as file:
        file.write("1,2\n,1,1,1\n1,1,1,1\n")
    assert lab.finish("up", "--topology", topology).wait() == 2
    command = lab.start(
        "up", "--topology", topology, "--out", lab.out, "--watch", "--watch-interval", 0.05
    )
    lab.wait_for_models(NODES)
    write_table(lab.folder / "shed.csv", *tables(numbers)[2])
    lab.wait_for_models(
        NODES,
        lambda results: results[2]["rows"] == 200 and len({r["intercept"] for r in results}) == 1,
    )
    command.signal(signal.SIGINT)
    assert command.wait() == 0
    assert command.stderr.count("dropped 1 of") == command.stderr.count("damaged line") == 1
