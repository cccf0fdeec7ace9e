"""Sets of knockout classes as the bits of an integer: small, hashable and quick to combine."""

import numpy as np

from sidestep.model.problem import Flags, Ints, Reach

ClassSet = int


def every_class(reach: Reach) -> ClassSet:
    """Return the set of all classes but class 0, which reaches no sensor."""
    return (1 << (len(reach.starts) - 1)) - 2


def classes_of(numbers: Ints) -> ClassSet:
    """Return the set that holds these class numbers."""
    return _packed(np.bincount(numbers) > 0)


def flags_of(classes: ClassSet, reach: Reach) -> Flags:
    """Return a flag for each class that says whether the set holds it."""
    count = len(reach.starts) - 1
    packed = np.frombuffer(classes.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def sensors_of(classes: ClassSet, reach: Reach) -> Ints:
    """Return the sensors that any class of the set reaches. A sensor may be repeated."""
    return reach.sensors[np.repeat(flags_of(classes, reach), np.diff(reach.starts))]


def classes_within(knockout_class: int, reach: Reach) -> ClassSet:
    """Return the set of classes that reach only sensors which this class also reaches."""
    strangers = np.cumsum(np.append(False, ~np.isin(reach.sensors, reach.of_class(knockout_class))))
    return _packed(np.diff(strangers[reach.starts]) == 0)


def class_members(reach: Reach, classes: Ints) -> tuple[Ints, Ints]:
    """Return two arrays that pair each position in `classes` with each sensor of that class."""
    sizes = reach.starts[classes + 1] - reach.starts[classes]
    owners = np.repeat(np.arange(len(classes), dtype=np.int32), sizes)
    cells = np.arange(len(owners)) + (reach.starts[classes] + sizes - np.cumsum(sizes))[owners]
    return owners, reach.sensors[cells]


def _packed(flags: Flags) -> ClassSet:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
