"""What one device can learn of another from everything that it sent and received."""

import importlib
import os
import pkgutil
import typing
from dataclasses import replace

import numpy as np
import pytest
from living import fleet
from networks import sensor_rows
from scipy import stats

import sccd_edge
from sccd_edge.arrays import symmetric
from sccd_edge.collective import epoch
from sccd_edge.collective.payload import Payload, Privacy
from sccd_edge.masking import fixed_point, masks
from sccd_edge.net import messages
from sccd_edge.net.codec import decode
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import ProblemSpec

COLUMNS = 4
HESSIAN = (COLUMNS + 1) * (COLUMNS + 2) // 2


class Overheard(Simulation):
    """Three devices in a ring. The root, which the two others report to, keeps every payload."""

    def __init__(self, is_masked, problem, rows=None):
        plan = fleet(
            [(0, 1), (1, 2), (0, 2)], problem, name="newton", masked=is_masked, cost_ratio=0.6
        )
        super().__init__(plan, rows or sensor_rows(plan, columns=COLUMNS))
        self.spy = Graph.of(plan).root
        self.victim, self.third = sorted(set("012") - {self.spy})
        self.payloads = {}
        self.run_to_the_end()

    def _carry(self, source, target, data):
        body = decode(data).body
        for item in body.items if isinstance(body, messages.Frame) else ():
            if self.spy in (source, target) and isinstance(item, messages.Data):
                self.payloads.setdefault((source, target), []).append(item.payload)
        super()._carry(source, target, data)

    def from_victim(self):
        return self.payloads[self.victim, self.spy]

    def peeled(self):
        """The victim's shares, less the masks that the spy itself can draw."""
        halves = (
            self.payloads[ends][0].fields[-32:]
            for ends in [(self.spy, self.victim), (self.victim, self.spy)]
        )
        own = masks.Masks(self.spy, {self.victim: tuple(halves)})
        for share in (
            payload.arrays[0][1:]
            for payload in self.from_victim()
            if payload.arrays and not payload.fields
        ):
            yield masks.add([share, own.share([fixed_point.Whole([0], 8 * (len(share) - 8))])])


def means_from(hessian):
    """Its last row holds each column's sum, and then the number of rows."""
    return symmetric(hessian)[-1, :-1] / symmetric(hessian)[-1, -1]


def victims_means(run):
    return run.rows[run.victim].design[:, :-1].mean(axis=0)


def read_share(run):
    like = [fixed_point.Whole([0], 64), *(np.zeros(n) for n in (1, COLUMNS + 1, 1, HESSIAN, 1, 1))]
    size = fixed_point.size_of(like)
    [share] = [each for each in run.peeled() if 0 <= len(each) - size < fixed_point.SLOT_BYTES]
    return list(fixed_point.decode(int.from_bytes(share, "little"), like))[4]


def test_unmasked_it_recovers_the_column_means():
    run = Overheard(False, ProblemSpec("squared"))
    arrays = (np.frombuffer(array[1:]) for payload in run.from_victim() for array in payload.arrays)
    [hessian] = [array for array in arrays if len(array) == HESSIAN]
    assert means_from(hessian) == pytest.approx(victims_means(run))


def test_masked_the_same_attempt_fails():
    run = Overheard(True, ProblemSpec("squared"))
    assert not np.isclose(means_from(read_share(run)), victims_means(run), rtol=1e-3).any()


def test_that_attempt_would_work_but_for_the_secret_that_it_lacks(monkeypatch):
    spy, begin = Overheard(True, ProblemSpec("squared")).spy, masks.Masks.__init__

    def without_the_far_link(self, me, secrets):
        begin(self, me, {peer: halves for peer, halves in secrets.items() if spy in (me, peer)})

    monkeypatch.setattr(masks.Masks, "__init__", without_the_far_link)
    run = Overheard(True, ProblemSpec("squared"))
    assert means_from(read_share(run)) == pytest.approx(victims_means(run))


def test_its_view_is_the_same_when_rows_move_between_the_others(monkeypatch):
    monkeypatch.setattr(os, "urandom", np.random.default_rng(0).bytes)
    problem = ProblemSpec("logistic", standardize=True)
    first = Overheard(True, problem)
    ours, theirs = first.rows[first.victim], first.rows[first.third]
    design, labels = np.r_[ours.design, theirs.design], np.r_[ours.labels, theirs.labels]
    moved = dict(first.rows)
    for me, label in ((first.victim, 0), (first.third, 1)):  # As unlike as can be: one class each.
        moved[me] = replace(ours, design=design[labels == label], labels=labels[labels == label])
    second = Overheard(True, problem, list(moved.values()))

    def in_the_clear(run):
        sent = run.from_victim()[1:]
        return [(each.fields, [len(array) for array in each.arrays]) for each in sent]

    assert in_the_clear(first) == in_the_clear(second)
    assert first.results[first.spy]["coef"] == pytest.approx(second.results[first.spy]["coef"])
    for run in (first, second):
        counts = np.bincount(np.frombuffer(b"".join(run.peeled()), np.uint8), minlength=256)
        assert stats.chisquare(counts).pvalue > 1e-3


# What each kind of payload is under masks. A new kind must be added here, after thought.
PAYLOADS = {
    Privacy.MASKED: """payload.Vectors check.Counts guards._Holders describe._Columns names._Table
        curves._Overview curves._Counts census.Census sums.Sums sweeps.Answer sweeps._Answers
        separation._Curvatures inference._Sums""",
    Privacy.TOTAL: """names._Reading curves._Plan sums.Request solver._Latest sweeps._Batch
        trial.Choice held_out.Tally validate.Validation inference.Inference findings.Findings
        outcome._Ending""",
    Privacy.NO_ROWS: "payload.Nothing epoch._Secret describe.Standing",
    Privacy.UNSENT: """describe.Description levels.FoundLevels check.Gathered muster._Claims
        muster._Behind summary.Summary calls.Request calls.Offer
        look_ahead.Others auto._Ratio stopping._Consensus
        rounds.Trigger rounds.Estimate rounds._Movement rounds._Decision rounds._Rho
        controller.Report controller.Decision curvature._Share quantiser.Change warm_start._Memory
        planning.Plan planning._Timings""",
}
# And what the messages that carry them hold besides.
MESSAGES = {
    "Hello": "token echo wants_reply fingerprints settings boot is_watching declines",
    "Frame": "token echo first ack wants_ack items lossy_ms",
    "Ping": "nonce padding",
    "Pong": "nonce",
    "Data": "channel payload",
    "View": "digest records",
    "Finish": "digest missing outcome members",
    "Call": "token fingerprints settings payload",  # Only with sleepers, which masks refuse.
    "Pace": "busy_s rows",  # Only from a node that may lag, which none does under masks.
}


def every_payload(kind=Payload):
    for each in kind.__subclasses__():
        yield from [each] * each.__module__.startswith("sccd_edge")
        yield from every_payload(each)


def test_every_kind_of_message_is_masked_or_declared():
    for module in pkgutil.walk_packages(sccd_edge.__path__, "sccd_edge."):
        importlib.import_module(module.name)
    found = {f"{k.__module__.split('.')[-1]}.{k.__name__}": k.privacy for k in every_payload()}
    assert found == {name: privacy for privacy, names in PAYLOADS.items() for name in names.split()}
    kinds = {*typing.get_args(messages.Body), *typing.get_args(messages.Item)}
    assert {kind.__name__: " ".join(kind.__struct_fields__) for kind in kinds} == MESSAGES


def test_an_undeclared_payload_cannot_be_sent_under_masks(monkeypatch):
    monkeypatch.setattr(epoch._Secret, "privacy", Payload.privacy)
    with pytest.raises(RuntimeError, match="may not leave this device"):
        Overheard(True, ProblemSpec("squared"))
