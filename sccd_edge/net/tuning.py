"""When links speak. Each wait is a share of `peer_timeout_s`, so one setting suits any network."""

HEARTBEAT = 1 / 8  # Leaves room for many tries before a live neighbour is taken for dead.
ACK_DELAY = 1 / 20  # Long enough for an acknowledgement to ride on the reply.
RETRY = 1 / 40  # Between hellos, and between heartbeats that go unanswered.
QUICK_RETRY = 1 / 1000  # The least wait to repeat an item, once the link has lost one.
NEWS_INTERVAL = 1 / 100  # News that comes closer together is sent as one.
SETTLE = 1 / 20  # Failures come in bursts, so a new epoch opens only once they pause.

SLOWEST_BYTES_PER_S = 100_000  # A large item is given time to arrive at this speed.
TIMED_EVERY = 16  # Vectors. Timing one costs a packet, as it is acknowledged at once.
