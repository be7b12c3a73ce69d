"""Two-sided p-values. SciPy has them, and would double an agent's memory."""

import math

_TERMS = 10_000
_TINY = 1e-300
_AS_NORMAL = 1e7  # Degrees of freedom. Beyond, the difference is below the fraction's rounding.


def p_value(statistic: float, freedom: float = math.inf) -> float:
    """By Student's t, which with infinite degrees of freedom is the normal."""
    square = statistic * statistic
    if freedom > _AS_NORMAL or square in (0.0, math.inf):
        return math.erfc(abs(statistic) / math.sqrt(2))
    x, rest, a = freedom / (freedom + square), square / (freedom + square), freedom / 2
    if x < (a + 1) / (a + 2.5):
        return _incomplete_beta(a, 0.5, x, rest)
    return 1 - _incomplete_beta(0.5, a, rest, x)


def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """Iₓ(a, b) by its continued fraction, in Lentz's way. `rest` is 1 − x."""
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = math.exp(a * math.log(x or _TINY) + b * math.log(rest or _TINY) - log_beta) / a
    fraction, above, below = 1.0, 1.0, 0.0
    for term in range(1, _TERMS):
        m = term // 2
        factor = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        part = factor * x / ((a + term - 1) * (a + term))
        above, below = 1 + part / above or _TINY, 1 / (1 + part * below or _TINY)
        fraction *= above * below
        if abs(above * below - 1) < 1e-15:
            break
    return front / fraction
