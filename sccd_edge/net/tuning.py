"""When links speak. Each wait is a share of `peer_timeout_s`, so one setting suits any network."""

HEARTBEAT = 1 / 8  # Leaves room for many tries before a live neighbour is taken for dead.
ACK_DELAY = 1 / 20  # Long enough for an acknowledgement to ride on the reply.
RETRY = 1 / 40  # Between hellos, and between heartbeats that go unanswered.
QUICK_RETRY = 1 / 1000  # The least wait to repeat an item, once a link has lost one.
QUICK_ACK = 1 / 2000  # Such an item's acknowledgement waits this long for a reply to ride on.
NEWS_INTERVAL = 1 / 100  # News that comes closer together is sent as one.
SETTLE = 1 / 20  # Failures come in bursts, so a new epoch opens only once they pause.
STALL = 0.3  # A link that is silent this long, twice, is avoided.
SLOW, VERY_SLOW = 1 / 2000, 1 / 40  # Round trips: avoid it in the next fit; avoid it at once.
HOLD_DOWN = 6  # For which a link is avoided. It doubles with each failure.
BUSY = 1 / 40  # After this much computing, a node asks whether it lags.
VISIT = 1 / 10  # A sleeper waits this long for a fit to end.

LAST_ACKS = 3  # Copies, where messages get lost.
SLOWEST_BYTES_PER_S = 100_000  # A large item is given time to arrive at this speed.
TIMED_EVERY = 16  # Vectors. Timing one costs a packet, as it is acknowledged at once.
