"""The files that can be downloaded. Each holds the scenario as it stands, or the answer on show."""

import tempfile
import threading
from pathlib import Path

from sidestep.analysis.saving import save_placement, save_report, save_results
from sidestep.scenario.io.bundles import write_bundle
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.questions import Answer

_WRITING = threading.Lock()  # Matplotlib's settings are global, so one picture at a time


def downloads_for(scenario: Scenario, answer: Answer | None) -> dict[str, str]:
    """Return the name and the label of each file that can be downloaded now."""
    files = {"scenario.yaml": "Scenario"}
    if any(named_files(scenario)):
        bundled = "its picture and data files" if scenario.underlay else "its data files"
        files = {"scenario.zip": f"Scenario with {bundled}", "scenario.yaml": "Scenario alone"}
    if not answer:
        return files
    if answer.suggestion:
        ending = "zip" if "scenario.zip" in files else "yaml"
        files[f"suggested.{ending}"] = "Scenario with the suggested sensors"
    is_alone = answer.kind == "solve" and not answer.suggestion
    if answer.results:
        files["result.json"] = "Result" if is_alone else "The plan on show"
    if answer.results and answer.kind != "solve":
        files[f"{answer.kind}.json"] = "All the plans"
    files |= {"report.html": "Report to hand on", "map.png": "Picture"}
    if answer.results and answer.results[0].agents:
        files["steps.csv"] = "Table of steps"
        files |= (
            {"routes.geojson": "Routes for a GIS"} if answer.world.ground.frame.user_crs else {}
        )
    return files


def content_of(
    name: str, scenario: Scenario, answer: Answer | None, plan: int | None, control: RunControl
) -> bytes:
    """Return the content of one download.

    `plan` is the index of the plan on show. Without one, a table or a GIS file holds every plan.
    """
    if name not in downloads_for(scenario, answer):
        raise InputError(f"there is no {name} for the scenario as it stands; wait for the solve")
    with _WRITING, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if answer and answer.suggestion and path.stem == "suggested":
            scenario = answer.suggestion.world.scenario
        if path.suffix == ".yaml":
            return to_yaml(scenario).encode()
        if path.suffix == ".zip" or not answer:
            write_bundle(scenario, path)
        else:
            _write_answer(answer, plan, path, control)
        return path.read_bytes()


def _write_answer(answer: Answer, plan: int | None, path: Path, control: RunControl) -> None:
    # These import Matplotlib, which the page does not need until now.
    from sidestep.output.mpl.plot import save_map

    world, results, kind = answer.world, answer.results, answer.kind
    if answer.suggestion and plan == 1:
        placement, guarded = answer.suggestion
        if path.suffix in (".html", ".png"):
            save_placement(placement, path, control)
        else:
            save_results(guarded, [placement.after], path, kind)
    elif path.suffix == ".html":
        save_report(
            world, results, path, kind, control, advice=answer.sections or None, chosen=plan
        )
    else:
        is_of_one = path.stem != kind and (plan is not None or path.stem in ("result", "map"))
        one = results[plan or 0 :][:1] if is_of_one else []
        if one and path.suffix == ".png":
            save_map(world, one, path, kind)
        else:
            save_results(world, one or results, path, "solve" if one else kind)
