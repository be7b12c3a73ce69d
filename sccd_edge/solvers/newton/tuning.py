"""The constants of `newton`. They change its speed, and never its answer."""

# The line search
ENOUGH_DESCENT = 1e-4  # Armijo's share of the descent that the model promises.
TRUSTED_CHANGE = 1e-9  # A smaller relative change in the loss is taken from the gradients.
SHORTEST, LONGEST = 0.1, 0.5  # The bounds on a shortened step, as shares of the last.
LEAST_TRIES = 4  # Before a step is given up, however little it promises.

# The estimate of the curvature
MAX_PAIRS, LEAST_PAIRS = 40, 5  # Older pairs tell of points too far back to help.
PAIR_NUMBERS = 1 << 20  # In all their steps together, so that a wide model fits on a Pi.
CONSISTENT = 0.1  # Two pairs that agree this well are taken to come from one Hessian.
LEAST_NEWS = 1e-4  # A pair with less of its energy outside the others would be left with noise.
DAMPING_SHARE, DAMPING_KEPT = 0.01, 0.2  # Of a far overshoot's curvature; and from step to step.
POWELL = 0.02  # One pair may lower the curvature along its step to this share, by Powell's rule.
RIDGE_OF_SPREAD, RIDGE_OF_SIZE = 1e-12, 1e-14  # For columns that are dependent, or constant.
EVENING = 2.0  # Like columns get one scale, so steps keep to the span of the rows, as x does.
CAUTION = 0.5  # The share of the curvature met in an overshoot that each later step still expects.
ALIKE = 1.2  # A rejected point's Hessian is kept if the rows' curvature is this near the best's.
SECANT_PER_RESIDUAL, LEAST_SECANT = 10.0, 1e-3  # A loss that can be flat is rounded off by this.

# Buying a Hessian. Prices are in sweeps.
OPENING_PRICE = 1.5  # At the start one is stale in a step or two,
QUADRATIC_OPENING_PRICE = 10.0  # unless the loss is quadratic, when it ends the fit.
SWEEPS_WITH_HESSIAN = 3.0  # That are still needed with a new one.
SPARE_SHARE, SPARE_COLUMNS = 0.5, 8  # Under ℓ1 it covers the weights in use, and this many more.

# Stopping and sending
RATE_SWEEPS = 3  # Steps shrink unevenly, so their rate is the worst over this many.
MARGIN = 3.0  # By which the estimated error must beat the tolerance.
LEAST_TO_GO = 0.1  # Of the last step, however fast they have shrunk.
DIAGONAL_MARGIN = 30.0  # The same for the bound on it, when only a diagonal is known.
DOUBT = 3.0  # By which a step that ignores the pairs may miss that bound.
VALUE_SHARE = 1e-8  # Of the loss, counted with x's size, for when the optimum is zero.
ROUNDING_SHARE = 1e-6  # 32-bit floats serve while their rounding has this share of a step's energy.
