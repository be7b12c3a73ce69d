"""Answers to compare the product with. They come from SciPy and share no code with its solver.

Each reweighted least-squares step goes to SciPy's bounded solver, on centred and scaled columns.
tests/objective/test_reference.py checks the results against scikit-learn.
It can miss, or raise, when columns 1e12 apart in scale meet a box or have only a few rows.
"""

import numpy as np
from scipy import linalg, optimize, special


def pooled_optimum(spec, list_of_rows):
    """The coefficients, then any intercept, that minimise the sum of the nodes' objectives.

    They are in the order of the first node's result.
    """
    design = np.vstack([rows.design for rows in list_of_rows])
    x = minimise(spec, design, pooled_labels(list_of_rows), len(list_of_rows))
    order = list(list_of_rows[0].order or ())
    x[: len(order)] = x[order]
    return x


def pooled_labels(list_of_rows):
    """Targets, or 0 and 1 for the two classes."""
    if all(rows.classes is None for rows in list_of_rows):
        return np.concatenate([rows.labels for rows in list_of_rows])
    names = [rows.classes[int(index)] for rows in list_of_rows for index in rows.labels]
    try:
        positive = max(set(names), key=float)
    except ValueError:
        positive = max(set(names), key=lambda name: (name in ("true", "yes", "on"), name))
    if positive in ("0", "-1", "false", "no", "off") and len(set(names)) == 1:
        positive = None
    return np.array([name == positive for name in names], float)


def penalty_weights(spec, nodes=1):
    """The weights of ‖w‖₁, ½‖w‖² and ‖w‖₂."""
    shares = {
        "none": (0, 0, 0),
        "l1": (1, 0, 0),
        "l2": (0, 1, 0),
        "l2-norm": (0, 0, 1),
        "elastic-net": (spec.l1_ratio, 1 - spec.l1_ratio, 0),
    }
    return nodes * spec.weight * np.array(shares[spec.penalty], float)


def minimise(spec, design, labels, nodes=1, pull=None, anchor=None):
    """argmin of the loss + nodes·λ·r(w), plus ½(x − anchor)'pull(x − anchor) if given."""
    problem = _Problem(spec, design, labels, pull, anchor)
    l1, l2, length = penalty_weights(spec, nodes)
    if not length:
        return problem.raw(problem.solve(l1, l2))

    # The minimiser under length·‖w‖ is a ridge solution, with ridge·‖w‖ = length, or else zero.
    def excess(log_ridge):
        ridge = np.exp(log_ridge)
        return ridge * np.linalg.norm(problem.solve(0, ridge)[problem.penalised]) - length

    at_zero = problem.solve(0, 0, box=0.0)
    if np.linalg.norm(problem.gradient(at_zero)[problem.penalised]) <= length:
        return problem.raw(at_zero)
    low = high = np.log(length)
    while excess(high) < 0:
        low, high = high, high + 3
    while excess(low) > 0:
        low, high = low - 3, low
    return problem.raw(problem.solve(0, np.exp(optimize.brentq(excess, low, high, xtol=1e-11))))


class _Problem:
    """In coordinates whose intercept is the score of the mean row."""

    def __init__(self, spec, design, labels, pull, anchor):
        size = design.shape[1]
        self.logistic = spec.loss == "logistic"
        self.box = np.inf if spec.box is None else spec.box
        self.penalised = np.arange(size) < size - spec.intercept
        centred = spec.intercept and len(design)
        self.means = design.mean(axis=0) * self.penalised if centred else np.zeros(size)
        self.design, self.labels = design - self.means, labels
        self.pull_root, self.pull_target = np.zeros((0, size)), np.zeros(0)
        if pull is not None:
            root = linalg.cholesky(pull)
            self.pull_root = root - np.outer(root[:, -1], self.means)
            self.pull_target = root @ anchor
        self.last = np.zeros(size)

    def raw(self, x):
        return np.append(x[:-1], x[-1] - self.means @ x)

    def value(self, x, l1, l2):
        scores, w = self.design @ x, x[self.penalised]
        if self.logistic:
            loss = -special.log_expit((2 * self.labels - 1) * scores).sum()
        else:
            loss = 0.5 * np.sum((scores - self.labels) ** 2)
        pull = 0.5 * np.sum((self.pull_root @ x - self.pull_target) ** 2)
        return loss + pull + l1 * np.abs(w).sum() + 0.5 * l2 * w @ w

    def gradient(self, x):
        scores, signs = self.design @ x, 1 - 2 * self.labels
        slopes = signs * special.expit(signs * scores) if self.logistic else scores - self.labels
        return slopes @ self.design + (self.pull_root @ x - self.pull_target) @ self.pull_root

    def solve(self, l1, l2, box=None):
        bound = np.where(self.penalised, self.box if box is None else box, np.inf)
        x, last_size = np.clip(self.last, -bound, bound), np.inf
        for _ in range(500):
            root, scale = self._hessian_root(x, l2)
            gradient = self.gradient(x) + l2 * self.penalised * x
            weights = l1 * self.penalised / scale
            target = _bounded_lasso(root, gradient / scale, x * scale, weights, bound * scale)
            target = np.clip(target / scale, -bound, bound)
            size = np.linalg.norm((target - x) * scale) / (np.linalg.norm(x * scale) + 1e-6)
            if size < 1e-12 or last_size <= size < 1e-7:
                self.last = target
                return target
            if self.value(target, l1, l2) > self.value(x, l1, l2) * (1 + 1e-9):
                target = self._lowest_between(x, target, l1, l2)
            x, last_size = target, size
        raise AssertionError("the reference found no minimum: is there a unique, finite one?")

    def _lowest_between(self, x, target, l1, l2):
        while self.value((x + target) / 2, l1, l2) > self.value(x, l1, l2) * (1 + 1e-9):
            target = (x + target) / 2
        found = optimize.minimize_scalar(
            lambda share: self.value(x + share * (target - x), l1, l2),
            bounds=(0, 1),
            options={"xatol": 1e-8},
        )
        return x + found.x * (target - x)

    def _hessian_root(self, x, l2):
        """Triangular R, and the columns' scale, with (R·scale)'(R·scale) equal to the Hessian."""
        scores = self.design @ x
        weights = special.expit(scores) * special.expit(-scores) if self.logistic else scores**0
        ridge = np.diag(np.sqrt(l2) * self.penalised)
        stack = np.vstack([self.design * np.sqrt(weights)[:, None], self.pull_root, ridge])
        scale = np.linalg.norm(stack, axis=0)
        scale[scale == 0] = 1.0
        # The damping keeps R invertible. It shortens steps and does not move the answer.
        stack = np.vstack([stack / scale, 1e-7 * np.eye(len(x))])
        return np.linalg.qr(stack, mode="r"), scale


def _bounded_lasso(root, gradient, x, l1, bound):
    """argmin gradient'(y − x) + ½‖root(y − x)‖² + l1'|y| for |y| ≤ bound, an orthant at a time."""
    signs = np.where(x == 0, np.where(gradient > 0, -1.0, 1.0), np.sign(x))
    # Zeros join only once they want to move: a heavy weight would drown the rest in rounding.
    free = (bound > 0) & ((x != 0) | (np.abs(gradient) >= l1))
    y = np.zeros(len(x))
    for _ in range(200 if free.any() else 0):
        low = np.where((l1 > 0) & (signs > 0), 0.0, -bound)
        high = np.where((l1 > 0) & (signs < 0), 0.0, bound)
        wanted = -linalg.solve_triangular(root, gradient + l1 * signs, trans="T")
        y[free] = _bounded_least_squares(root[:, free], wanted, x[free], low[free], high[free])
        slope = gradient + root.T @ (root @ (y - x))
        wrong_side = (y == 0) & (l1 > 0) & (bound > 0) & (np.abs(slope) > l1 * (1 + 1e-10))
        wrong_side &= ~free | (signs * slope > 0)
        if not wrong_side.any():
            break
        signs[wrong_side] = -np.sign(slope[wrong_side])
        free |= wrong_side
    return y


def _bounded_least_squares(matrix, wanted, x, low, high):
    """argmin ‖matrix(y − x) − wanted‖ for low ≤ y ≤ high."""
    if np.isfinite(high - low).any():
        found = optimize.lsq_linear(
            matrix, wanted, (low - x, high - x), "bvls", 1e-15, max_iter=999
        )
        return np.select([found.active_mask < 0, found.active_mask > 0], [low, high], x + found.x)
    # With only signs to keep, NNLS finds the zeros: BVLS can stop short on a near-singular matrix.
    signed = (low == 0) | (high == 0)
    loose = ~signed
    if signed.any():
        across = np.linalg.qr(matrix[:, loose], mode="complete")[0][:, loose.sum() :].T
        columns = across @ matrix[:, signed] * np.where(low == 0, 1, -1)[signed]
        loose[signed] = optimize.nnls(columns, across @ (wanted + matrix @ x), maxiter=9999)[0] > 0
    y = np.zeros(len(x))
    rest = wanted + matrix[:, ~loose] @ x[~loose]
    y[loose] = x[loose] + np.linalg.lstsq(matrix[:, loose], rest, rcond=1e-15)[0]
    return np.clip(y, low, high)
