"""Tuning on a grid that is too large to run whole."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

Point = tuple[Any, ...]
Axes = Sequence[Sequence[Any]]


def neighbours(point: Point, axes: Axes) -> Iterator[Point]:
    """The points that are one place away along one axis."""
    for at, axis in enumerate(axes):
        place = axis.index(point[at])
        for value in (*axis[max(place - 1, 0) : place], *axis[place + 1 : place + 2]):
            yield (*point[:at], value, *point[at + 1 :])


class Search(NamedTuple):
    axes: Axes
    losses: dict[Point, float]

    @property
    def best(self) -> Point:
        return min(self.losses, key=self.losses.__getitem__)

    @property
    def is_inside(self) -> bool:
        """Whether the best has a worse point on both sides, along each axis that has a choice."""
        return all(x in a[1:-1] for x, a in zip(self.best, self.axes, strict=True) if len(a) > 1)


def descend(
    grids: Mapping[Any, Axes], losses_of: Callable[[list[tuple[Any, Point]]], Sequence[float]]
) -> dict[Any, Search]:
    """Starts in the middle of each grid, and ends when all the neighbours of its best point have
    been tried. The grids advance together, so that `losses_of` has enough runs for every core."""
    searches = {key: Search(axes, {}) for key, axes in grids.items()}
    tries = [(key, tuple(axis[len(axis) // 2] for axis in axes)) for key, axes in grids.items()]
    while tries:
        for (key, point), loss in zip(tries, losses_of(tries), strict=True):
            searches[key].losses[point] = math.inf if math.isnan(loss) else loss
        tries = [
            (key, point)
            for key, search in searches.items()
            for point in neighbours(search.best, search.axes)
            if point not in search.losses
        ]
    return searches
