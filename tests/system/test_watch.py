"""`run --watch` and `up --watch`, with real processes and files that grow."""

import signal

import numpy as np
import pytest
from processes import metrics_of, optimum_of, relative_error, wait_for

PROBLEM = {"loss": "squared", "penalty": "l2", "lambda": 0.5, "label": "y"}
WATCH = ("--watch", "--watch-interval", 0.05)


class Site:
    def __init__(self, lab, nodes=3, **algorithm):
        self.lab, self.nodes = lab, range(nodes)
        self._rng = np.random.default_rng(0)
        self.files = [lab.folder / f"{node}.csv" for node in self.nodes]
        for node in self.nodes:
            self.files[node].write_text("a,b,c,y\n" + self.lines(60))
        self.topology = lab.topology(
            nodes, problem=PROBLEM, data=self.files, cost_ratio=0.6, peer_timeout_s=4, **algorithm
        )

    def lines(self, count):
        features = self._rng.normal(size=(count, 3)) * [1, 10, 100]
        targets = features @ [2, -0.3, 0.01] + 5 + self._rng.normal(size=count)
        return "".join(",".join(map(str, row)) + "\n" for row in np.c_[features, targets])

    def append(self, node, text):
        with self.files[node].open("a") as file:
            file.write(text)

    def wait_for_the_pooled_answer(self):
        optimum = optimum_of(self.topology)

        def are_right(results):
            return all(
                result["status"] == "converged" and relative_error(result, optimum) < 1e-4
                for result in results
            )

        self.lab.wait_for_models(self.nodes, are_right, "the pooled answer")

    def cost(self):
        results = self.lab.results(self.topology)
        return sum(result["updates"] + 0.6 * result["vectors_received"] for result in results)


def stop(agents):
    for agent in agents:
        agent.signal(signal.SIGTERM)
    return [agent.wait() for agent in agents]


@pytest.mark.parametrize("name", ["sccd-exact", "newton"])
def test_appended_rows_reach_every_device_for_little(lab, name):
    site = Site(lab, name=name)
    agents = lab.agents(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    first = site.cost()
    site.append(0, site.lines(6))
    site.wait_for_the_pooled_answer()
    refit = site.cost() - first
    metrics = metrics_of(site.topology, 0)
    assert (metrics["sccd_fits_total"], metrics["sccd_rows"]) == (2, 66)
    assert (metrics["sccd_outcome{status=converged}"], metrics["sccd_contributors"]) == (1, 3)
    assert stop(agents) == [0, 0, 0]
    assert "now has 66 rows (+6)" in agents[0].stderr

    assert [agent.wait() for agent in lab.agents(site.topology)] == [0, 0, 0]
    print(f"refit {refit:.0f}, cold start {site.cost():.0f}")
    # newton solves a ridge in one step from anywhere, so a warm start can save it nothing.
    assert 0 < refit < site.cost() * (1.5 if name == "newton" else 1)


def test_half_a_line_and_a_spoilt_file_change_nothing(lab):
    site = Site(lab, 2)
    agents = lab.agents(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    good, (line, last) = site.files[0].read_text(), site.lines(2).splitlines(keepends=True)

    site.append(0, "1,2,oops,4\n")
    agents[0].wait_for_log("skipped 1 damaged line (line 62)")
    site.append(0, "1,2,oops,4\n" * 30)
    agents[0].wait_for_log("its earlier rows stay in use")
    assert metrics_of(site.topology, 0)["sccd_fits_total"] == 1

    mended = lab.folder / "mended"
    mended.write_text(good + line + last[:-9])
    mended.replace(site.files[0])
    agents[0].wait_for_log("now has 61 rows")
    site.append(0, last[-9:])
    site.wait_for_the_pooled_answer()
    assert stop(agents) == [0, 0]


def test_fits_still_end_while_every_file_keeps_growing(lab):
    site = Site(lab)
    lab.agents(site.topology, *WATCH)

    def has_refitted_often():
        for node in site.nodes:
            site.append(node, site.lines(1))
        pages = [metrics_of(site.topology, node) for node in site.nodes]
        return all(page.get("sccd_fits_total", 0) >= 3 and page["sccd_rows"] > 62 for page in pages)

    wait_for(has_refitted_often, "three fits on every node")
    site.wait_for_the_pooled_answer()


def test_a_restarted_device_brings_the_rows_it_gained_meanwhile(lab):
    site = Site(lab)
    agents = lab.agents(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    assert stop(agents[1:2]) == [0]
    site.append(1, site.lines(30))
    lab.agent(site.topology, 1, *WATCH)
    site.wait_for_the_pooled_answer()


def test_stopping_during_a_later_fit_keeps_the_finished_model(lab):
    site = Site(lab, 2)
    agents = lab.agents(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    finished = lab.result(0)
    agents[1].signal(signal.SIGSTOP)
    site.append(0, site.lines(30))
    agents[0].wait_for_log("fitting again")
    assert stop(agents[:1]) == [0]
    kept = lab.result(0)
    assert (kept["status"], kept["coef"], kept["rows"]) == ("converged", finished["coef"], 60)
    assert "lacks the newest changes" in kept["notes"][-1]


def test_up_watches_until_it_is_stopped(lab):
    site = Site(lab, 2)
    fleet = lab.up(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    site.append(1, site.lines(10))
    site.wait_for_the_pooled_answer()
    assert stop([fleet]) == [0]


def test_the_papers_algorithms_cannot_watch(lab):
    agent = lab.agent(lab.topology(2), 0, "--watch", "--algorithm", "dadmm")
    assert agent.wait() == 2
    assert "watch with auto or newton or sccd-exact" in agent.stderr
