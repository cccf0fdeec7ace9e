"""The oracle itself, on drawings whose answers can be worked out by hand."""

import math
from random import Random

import pytest

from tests.sites import FAMILIES, Answer
from tests.sites.drawing import FAR, Drawing, LineSensor, Link, box, closed
from tests.sites.oracle import answer_to


def vault():
    drawing = Drawing(start=(-20.5, 0.5), target=(5.5, 0.5))
    drawing.add(box(0, -10, 10, 10), 5, is_closed=True)
    return drawing


def test_a_shed_does_not_weaken_the_vault_but_a_door_does():
    drawing = vault()
    drawing.add(box(-4, -2, 0, 2), 1, is_closed=True)
    assert answer_to(drawing) == Answer(5, 1)
    drawing.add([(0, 0), (0, 1)], 2)
    assert answer_to(drawing) == Answer(3, 1)


def test_a_sensor_on_a_whole_barrier_leaves_out_its_doors():
    drawing = vault()
    drawing.add([(0, 0), (0, 1)], 7)
    drawing.sensors += [LineSensor(None, 0.75, part_of=0), LineSensor(None, 0.5, part_of=1)]
    assert answer_to(drawing) == Answer(5, pytest.approx(0.5))


def test_a_one_way_link_leads_past_a_certain_beam_but_not_back():
    drawing = vault()
    drawing.sensors.append(LineSensor(closed(box(0, -10, 10, 10)), 1))
    drawing.links.append(Link(drawing.start, drawing.target, 2, 0.25, is_one_way=True))
    assert answer_to(drawing) == Answer(2, pytest.approx(0.75))
    drawing.exit = (-FAR / 2, 0)
    assert answer_to(drawing) == Answer(None, None)


def test_straight_lines_across_the_map_are_each_paid_once():
    for seed in range(200):
        drawing = FAMILIES["crossings"](Random(seed))
        delay = sum(obstacle.delay for obstacle in drawing.obstacles)
        ped = math.prod(1 - sensor.probability for sensor in drawing.sensors)
        assert answer_to(drawing) == Answer(delay, pytest.approx(ped)), seed
