"""The paper's own instance, at any fineness."""

from pathlib import Path

from sidestep import Scenario, examples
from sidestep.scenario.io.reading import parse


def paper(name: str) -> Scenario:
    return parse(examples.text(name).encode(), f"{name}.yaml", Path())


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """The same ground on a mesh `factor` times finer. A route then has that many more looks."""
    data = scenario.to_dict()
    data["mesh"]["size"] = [round(side * factor) for side in data["mesh"]["size"]]
    data["target"] = [x * factor for x in data["target"]]
    for agent in data["agents"]:
        agent["start"] = [x * factor for x in agent["start"]]
    for sensor in data["sensors"]:
        sensor.update(at=[x * factor for x in sensor["at"]], radius=sensor["radius"] * factor)
    for terms in (data.get("knockout", {}), data.get("confusion", {})):
        for key in terms.keys() & {"range", "duration", "cooldown"}:
            terms[key] = terms[key] * factor if key == "range" else round(terms[key] * factor)
    if "min_ped" in data.get("goal", {}):
        data["goal"]["min_ped"] **= factor
    return Scenario.from_dict(data)


def without_actions(scenario: Scenario) -> Scenario:
    data = scenario.to_dict()
    return Scenario.from_dict(
        {key: data[key] for key in data.keys() - {"knockout", "confusion", "budget"}}
    )
