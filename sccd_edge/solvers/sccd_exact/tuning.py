"""The constants of `sccd-exact`. They change its speed, and never its answer."""

# Updates
RELAXATION = 0.9  # At 1 the anchors can circle for ever.
LONE_WEIGHT = 1e-2  # A node with no links is held only lightly, to its own last x.
SLACK = 0.03  # A solve's error, as a share of its step. It vanishes as the steps do.
ANCHOR_SHARE = 1e-6  # Of the anchors' size, counted with x's, for when the optimum is zero.
LONGEST_INTERVAL = 32  # Rounds between checks, so that a stop is never missed by more.
PATIENCE = 1_000  # Rounds, for a lasso with fewer rows than columns. Most need far fewer.

# The link penalty ρ·G
SMALL_MODEL = 32  # Up to this many numbers, a full curvature matrix is worth sending at once.
GAMMA_FULL, GAMMA_DIAGONAL = 1.5, 2.0  # ρ on a graph that mixes at once.
COLD_DIAGONAL = 0.2  # A classifier's curvature at zero is the highest it can have.
LEAST_SOFT_SHARE = 0.005  # Any softer along x, and the nodes drift apart along it.
KEPT_SHAPE = 0.02  # The share of an old matrix that stays, so that nothing goes slack at once.
RHO_STEP = 4.0  # The most that ρ changes at one check, as a factor.
UNSTEADY = 0.7  # Above this residual, curvature is measured too far from the optimum to use.
SETTLED = 0.02  # Below this residual x hardly moves, and so neither does the curvature.
ROUNDING_MATTERS = 0.03  # Below this residual, when a new penalty makes the answers jump.

# Sampling a node's links
LONGEST_GAP = 8  # Rounds. Every link in use must keep being refreshed, or it biases the result.
NUM_STEP = 0.5  # Finer steps take longer to arrive than they save.
LEAST_IMPORTANCE = 1e-6  # Of the greatest.
DELAY_HARM = 1.0  # A round's delay to all the change on a node's links wastes this many rounds.

# Choosing the backbone
USUAL_DEGREE = 3.0  # The least at which a random graph mixes well.
DEGREE_STEP = 1.15  # A factor.
MIXING_GAP = 0.2  # Above this spectral gap the data limits progress more than the graph does.
PROVEN = 0.25  # A link known to be quick ranks as if this cheap, so it outlasts the untried.
OPENING_PLANS = 4  # Each may bring in links that have yet to be timed.
OPENING_GAIN = 0.03  # A smaller gain is within the noise of the timings.
REVIEW_GAIN = 0.2  # A change in mid-run must also repay a warm start.
REVIEW_ROUNDS = 32  # Measured costs are reviewed this often, if as many rounds remain.
SLOW_LINKS_REPORTED = 2  # By one node at a time.
MAX_PRICES = 800  # As many as fit in a message, with the longest ids.
