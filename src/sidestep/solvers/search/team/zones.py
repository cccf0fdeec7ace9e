"""Sets of zones as the bits of an integer: small, hashable and quick to combine."""

import numpy as np

from sidestep.model.problem import Flags, Ints, Reach

Zones = int


def every_zone(reach: Reach) -> Zones:
    """All but zone 0, which reaches no sensor."""
    return (1 << (len(reach.starts) - 1)) - 2


def zones_of(numbers: Ints) -> Zones:
    return _packed(np.bincount(numbers) > 0)


def flags_of(zones: Zones, reach: Reach) -> Flags:
    count = len(reach.starts) - 1
    packed = np.frombuffer(zones.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def sensors_of(zones: Zones, reach: Reach) -> Ints:
    return reach.sensors[np.repeat(flags_of(zones, reach), np.diff(reach.starts))]


def zones_within(zone: int, reach: Reach) -> Zones:
    """The zones that reach no sensor which this one does not."""
    strangers = np.cumsum(np.append(False, ~np.isin(reach.sensors, reach.of_class(zone))))
    return _packed(np.diff(strangers[reach.starts]) == 0)


def zone_members(reach: Reach, zones: Ints) -> tuple[Ints, Ints]:
    """Each (position in `zones`, sensor of that zone), as two arrays."""
    sizes = reach.starts[zones + 1] - reach.starts[zones]
    owners = np.repeat(np.arange(len(zones), dtype=np.int32), sizes)
    cells = np.arange(len(owners)) + (reach.starts[zones] + sizes - np.cumsum(sizes))[owners]
    return owners, reach.sensors[cells]


def _packed(flags: Flags) -> Zones:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
