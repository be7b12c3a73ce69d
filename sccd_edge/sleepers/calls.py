"""A visit is two calls, each answered by an offer: one asks for the model, one leaves a summary."""

from sccd_edge.collective.payload import Payload
from sccd_edge.net.messages import Finish
from sccd_edge.objective.summary import DataSummary
from sccd_edge.sleepers.look_ahead import Others
from sccd_edge.sleepers.summary import Summary


class Request(Payload):
    summary: Summary | None = None


class Offer(Payload):
    labels: DataSummary  # The host's own, for when the network has no model yet.
    latest: Finish | None  # The outcome of the host's latest fit that gave a model.
    is_newest: bool  # Whether that fit had all that the host holds.
    others: Others | None = None  # For a loss that is not quadratic, if the host can tell.
