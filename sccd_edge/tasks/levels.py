"""One sum before all others: which levels of each category the devices hold between them."""

from sccd_edge.collective.epoch import Epoch
from sccd_edge.collective.payload import Payload
from sccd_edge.data.levels import Levels, crowded_column, crowding_error, sorted_levels, union
from sccd_edge.net.messages import Count
from sccd_edge.solvers.context import Context


class FoundLevels(Payload):
    """If there are too many it lists none, and `crowded` is the place of the column to blame."""

    levels: Levels
    crowded: Count | None = None

    def __post_init__(self) -> None:
        if crowded_column(self.levels) is not None or (self.crowded or 0) >= len(self.levels):
            raise ValueError("there are too many levels, or too few columns")

    @classmethod
    def of(cls, levels: Levels, crowded: int | None = None) -> "FoundLevels":
        crowded = crowded_column(levels) if crowded is None else crowded
        return cls(levels if crowded is None else tuple((name, ()) for name, _ in levels), crowded)

    def merge(self, other: "FoundLevels") -> "FoundLevels":
        crowded = other.crowded if self.crowded is None else self.crowded
        return FoundLevels.of(union(self.levels, other.levels), crowded)

    def is_like(self, other: "FoundLevels") -> bool:
        return len(self.levels) == len(other.levels)


async def find_levels(context: Context, own: Levels) -> Levels:
    """Under this node's own names. Raises the same `InputError` on all if there are too many."""
    if not own:
        return ()
    net = context.net
    total = await (_masked(net, own) if net.is_masked else net.all_reduce(FoundLevels.of(own)))
    if total.crowded is not None:
        raise crowding_error(total.levels[total.crowded][0])
    pairs = zip(own, total.levels, strict=True)
    return tuple((name, found) for (name, _), (_, found) in pairs)


async def _masked(net: Epoch, own: Levels) -> FoundLevels:
    from sccd_edge.masking.names import count_names

    names = {f"{place} {level}": 1 for place, (_, seen) in enumerate(own) for level in seen}
    pairs = [name.partition(" ")[::2] for name in await count_names(net, names, "levels")]
    return FoundLevels.of(
        tuple(
            (column, sorted_levels(level for at, level in pairs if at == str(place)))
            for place, (column, _) in enumerate(own)
        )
    )
