"""The largest message that a run can need, which bounds what a flood can make ZeroMQ hold."""

from sccd_edge import limits
from sccd_edge.topology.model import Topology

_FLOAT_BYTES = 8
_VECTORS_PER_ITEM = 6  # An ending holds the model, its errors, and two sets of moments.
_VECTORS_PER_FOLD = 3
_BATCH_BYTES = _FLOAT_BYTES * limits.MAX_BATCH_NUMBERS
_MATRICES_PER_FRAME = 2  # Sums hold each other back, so few are ever under way on a link.
_BYTES_PER_RECORD = 24
_ROOM_TO_GROW = 4 << 10
_TEXT_BYTES = 256 << 10  # Class labels, notes, and every header.


def largest_message_bytes(topology: Topology, coefficients: int) -> int:
    """A frame that repeats as many items as it may, each as large as it can be."""
    if topology.problem.leaves_features_open or topology.algorithm.masked:
        return limits.MAX_MESSAGE_BYTES
    if topology.problem.loss == "softmax":  # Other devices may hold any number of other classes.
        coefficients = min(coefficients * limits.MAX_CLASSES, limits.MAX_COEFFICIENTS)
    side = min(coefficients, limits.MAX_MATRIX_SIDE)
    triangle = _FLOAT_BYTES * side * (side + 1) // 2
    if folds := topology.problem.fold_count:
        triangle = min(folds * (triangle + 64 * side), triangle + _BATCH_BYTES)
        triangle += _FLOAT_BYTES * _VECTORS_PER_FOLD * folds * coefficients
    vectors = _FLOAT_BYTES * _VECTORS_PER_ITEM * coefficients
    view = sum(  # One that reports every link down at both ends.
        _BYTES_PER_RECORD + (len(node.encode()) + 1) * (len(peers) + 1)
        for node, peers in topology.neighbours.items()
    )
    view += _ROOM_TO_GROW  # A watching fleet may gain nodes, and each then lists its links.
    items = limits.MAX_ITEMS_PER_FRAME * max(vectors, view)
    return min(_TEXT_BYTES + _MATRICES_PER_FRAME * triangle + items, limits.MAX_MESSAGE_BYTES)
