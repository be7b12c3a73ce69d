"""Quantities, lists of nodes and untrusted text, as people read them."""

from collections.abc import Sequence

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
_SYMBOLS = {"seconds": "s", "joules": "J", "bytes": "B"}
_MAX_LISTED_NODES = 8


def quantity(value: float | None, unit: str) -> str:
    """`quantity(0.00025, "seconds")` is "250 µs"."""
    if value is None:
        return "not measured"
    value = float(f"{value:.3g}")
    symbol = _SYMBOLS.get(unit, unit)
    if unit not in _SYMBOLS or (unit == "seconds" and value >= 1):
        return f"{value:g} {symbol}"
    scale, prefix = next((pair for pair in _PREFIXES if value >= pair[0]), (1.0, ""))
    return f"{value / scale:.3g} {prefix}{symbol}"


def figure(value: float, digits: int = 3) -> str:
    """To `digits` significant digits, but 12,345 is easier to read than 1.23e+04."""
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def escaped(text: str) -> str:
    """Text that has an unprintable character is spelled in ASCII, with backslash escapes."""
    return text if text.isprintable() else ascii(text)[1:-1]


def harmless(line: str) -> str:
    """Only the unprintable characters are escaped, so that a terminal obeys none of them."""
    return line if line.isprintable() else "".join(map(escaped, line))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def name_nodes(nodes: Sequence[object]) -> str:
    listed = ", ".join(str(node) for node in nodes[:_MAX_LISTED_NODES])
    more = len(nodes) - _MAX_LISTED_NODES
    return f"node{'s' * (len(nodes) > 1)} {listed}" + (f" and {more} more" if more > 0 else "")


def printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
