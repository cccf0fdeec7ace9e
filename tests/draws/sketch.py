"""Shorthand for scenarios made of corridors, and of sensors that are switched off from afar."""

import random
from functools import wraps
from itertools import pairwise


def family(draw):
    """Turns a function that fills in a sketch into one from a seed to scenario data."""

    @wraps(draw)
    def from_seed(seed):
        rng = random.Random(f"{draw.__name__} {seed}")
        sketch = Sketch(rng)
        draw(rng, sketch)
        return sketch.data

    return from_seed


class Sketch:
    def __init__(self, rng):
        self.rng, self.rows = rng, 0
        self.where, self.edges = {}, []
        self.data = {
            "graph": {"vertices": self.where, "edges": self.edges},
            "agents": [],
            "sensors": [],
            "detection": {"model": "probabilistic", "threshold": 1},
        }

    def set(self, **fields):
        self.data.update(fields)

    def corridor(self, prefix, length):
        """A row of `length` edges, well apart from the rows before it."""
        names = [f"{prefix}{x}" for x in range(length + 1)]
        self.where.update({name: [x, 4 * self.rows] for x, name in enumerate(names)})
        self.rows += 1
        self.join(*names)
        return names

    def tangle(self, size, extra_edges):
        """A random tree with a few more edges. Its geometry says nothing of its distances."""
        names = self.corridor("v", size - 1)
        self.edges.clear()
        for i, name in enumerate(names[1:], 1):
            self.where[name] = [i // 2, i % 2 + round(self.rng.uniform(0, 0.3), 2)]
            self.join(self.rng.choice(names[max(i - 3, 0) : i]), name)
        for _ in range(extra_edges):
            self.join(*self.rng.sample(names, 2))
        return names

    def join(self, *path):
        for a, b in pairwise(path):
            if [a, b] not in self.edges and [b, a] not in self.edges:
                self.edges.append([a, b])

    def detour(self, start, end, length):
        """An unseen way round, which makes a missed plan a false optimum and not a false no."""
        self.join(start, *self.corridor("w", length - 2), end)

    def agent(self, start, **abilities):
        name = "abcd"[len(self.data["agents"])]
        self.data["agents"].append({"name": name, "start": start, **abilities})

    def runner(self, start):
        self.agent(start, knockout=False, confusion=False)

    def cover(self, vertices, probability=1, switches=()):
        """A sensor on `vertices` that can be knocked out from `switches` alone."""
        area = {"vertices": list(dict.fromkeys(switches))} if switches else False
        sensor = {"at": vertices[0], "vertices": list(vertices), "probability": probability}
        self.data["sensors"].append({**sensor, "knockout_area": area})

    def segment(self, row, longest=3):
        """A few vertices of a row that follow each other."""
        first = self.rng.randrange(len(row))
        return row[first : first + self.rng.randint(1, longest)]

    def some(self, names, most=2):
        return self.rng.sample(names, self.rng.randint(1, min(most, len(names))))

    def chance(self):
        return self.rng.choice([0.05, 0.1, 0.3, 0.5, 0.6, 0.9])

    def door(self):
        """The chance of a sensor that it is never, or hardly ever, worth walking past."""
        return self.rng.choice([1, 1, 1, 0.9])

    def knockout(self, durations, **terms):
        return {"range": 0.5, **self._terms(durations), **terms}

    def confusion(self, durations, **terms):
        return {
            "factor": self.rng.choice([0, 0.1, 0.1, 0.3, 0.5]),
            **self._terms(durations),
            **terms,
        }

    def goal(self, soonest, slack, arrive_at=0.1, no_deadline=0.3):
        """Any goal. One with a time limit allows up to `slack` steps more than `soonest`."""
        goal = self.data["goal"] = {"objective": self.rng.choice(["fastest", "safest"])}
        timing = self.rng.random()
        if timing >= no_deadline:
            limit = "arrive_at" if timing < no_deadline + arrive_at else "deadline"
            goal[limit] = soonest + self.rng.randint(slack // 3, slack)
        if self.rng.random() < 0.3:
            goal["min_ped"] = self.rng.choice([0.03, 0.15, 0.35, 0.65])
        if self.rng.random() < 0.2:
            self.data["detection"]["at_destination"] = True

    def _terms(self, durations):
        return {
            "duration": self.rng.choice(durations),
            "cooldown": self.rng.choice([0, 0, 0, 0, 1, 2, 4]),
            "dwell": self.rng.choice([0, 0, 0, 0, 1, 2]),
        }
