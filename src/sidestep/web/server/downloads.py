"""The files that can be downloaded. Each holds the site as it stands, or the answer on show."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sidestep.analysis.saving import (
    save_assessment,
    save_placement,
    save_report,
    save_results,
    save_weakness,
)
from sidestep.analysis.study.assessment import assessment_of
from sidestep.analysis.study.findings import Assessment
from sidestep.analysis.study.table import write_table
from sidestep.model.status_wording import is_proof
from sidestep.scenario.io.bundles import write_bundle
from sidestep.scenario.io.named_files import files_in_reserve, named_files
from sidestep.scenario.study import study_yaml
from sidestep.support.errors import InputError, InputWarning
from sidestep.support.run_control import RunControl
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.questions import Answer
from sidestep.web.studies.assessing import Table

_FINISHING = "finishing with what has been found"
_DRAWING = threading.Lock()  # Matplotlib's settings are global, so one picture at a time


class OnShow(NamedTuple):
    """What a tab shows. `plan` is the index of the chosen plan; without one, a file holds all."""

    draft: Draft
    answer: Answer | None = None
    plan: int | None = None
    table: Table | None = None


class Writing:
    """The downloads that are being written. `wake` is called when their `progress` changes."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._lines: dict[RunControl, str] = {}

    @property
    def progress(self) -> str:
        """A line for each download that takes many solves."""
        return "\n".join(filter(None, list(self._lines.values())))

    def stop(self) -> None:
        """Have each download finish soon. What it has not worked out, it calls not judged."""
        for control in list(self._lines):
            control.interrupt()
            control.report("")

    @contextmanager
    def of(self, name: str, time_limit: float | None) -> Iterator[RunControl]:
        """Yield the run control for the writing of one file."""

        def report(line: str) -> None:
            if control in self._lines:
                self._lines[control] = (
                    f"Writing {name}… {_FINISHING if control.interrupted else line}"
                )
                self._wake()

        control = RunControl(time_limit, progress=report)
        self._lines[control] = ""
        if name.endswith(".html"):
            report("")
        try:
            yield control
        finally:
            del self._lines[control]
            self._wake()


def downloads_for(draft: Draft, answer: Answer | None) -> dict[str, str]:
    """Return the name and the label of each file that can be downloaded now."""
    noun = "Study" if draft.study else "Scenario"
    files = {"scenario.yaml": noun}
    if any(named_files(draft.scenario)) or files_in_reserve(draft.scenario):
        bundled = "its picture and data files" if draft.scenario.underlay else "its data files"
        files = {"scenario.zip": f"{noun} with {bundled}", "scenario.yaml": f"{noun} alone"}
    if answer and answer.suggestion:
        ending = "zip" if "scenario.zip" in files else "yaml"
        bought = "purchase made" if draft.scenario.upgrades else "suggested sensors"
        files[f"suggested.{ending}"] = f"{noun} with the {bought}"
    if draft.study:
        purchase = " and the purchase" if answer and answer.placement else ""
        files |= {"study.html": f"Report on all cases{purchase}", "cases.csv": "Table of all cases"}
    if not answer:
        return files
    is_alone = answer.kind == "solve" and not answer.suggestion
    if answer.results:
        files["result.json"] = "Result" if is_alone else "The plan on show"
    if answer.results and answer.kind != "solve":
        files[f"{answer.kind}.json"] = "All the plans"
    files["report.html"] = "Report on this case" if draft.study else "Report to hand on"
    files["map.png"] = "Picture"
    if answer.weakness and draft.scenario.mesh:
        files["weakness.tif"] = "Weakness map for a GIS"
    if answer.results and answer.results[0].agents:
        files["steps.csv"] = "Table of steps"
        files |= (
            {"routes.geojson": "Routes for a GIS"} if answer.world.ground.frame.user_crs else {}
        )
    return files


def content_of(name: str, shown: OnShow, control: RunControl) -> bytes:
    """Return the content of one download."""
    draft, answer, plan, _ = shown
    if name not in downloads_for(draft, answer):
        raise InputError(f"there is no {name} for the scenario as it stands; wait for the solve")
    with tempfile.TemporaryDirectory() as folder, diverted_warnings(InputWarning):
        path, study = Path(folder, name), draft.whole
        if answer and answer.suggestion and path.stem == "suggested":
            study = answer.suggestion.study
        if path.suffix == ".yaml":
            return study_yaml(study).encode()
        if path.suffix == ".zip":
            write_bundle(study, path)
        elif path.stem == "cases":
            write_table(_assessment(shown, control), path)
        else:
            with _DRAWING:
                if path.stem != "study" and answer:
                    _write_answer(answer, plan, path, control)
                elif answer and answer.placement:
                    save_placement(answer.placement, path, control)
                else:
                    save_assessment(_assessment(shown, control), path, control)
        return path.read_bytes()


def _assessment(shown: OnShow, control: RunControl) -> Assessment:
    """Return the table on show if it is up to date and proven, or else a new assessment."""
    study, known = shown.draft.whole, shown.table and shown.table.assessment
    if known and known.study == study and all(is_proof(r.status) for _, r in known.cases):
        return known
    return assessment_of(study, control)


def _write_answer(answer: Answer, plan: int | None, path: Path, control: RunControl) -> None:
    # This imports Matplotlib, which the page does not need until now.
    from sidestep.output.mpl.plot import save_map

    world, results, kind = answer.world, answer.results, answer.kind
    sections, placement = answer.sections, answer.placement
    if answer.weakness and path.suffix in (".tif", ".png"):
        return save_weakness(answer.weakness, path)
    if placement and answer.suggestion and plan == 1:
        if path.suffix in (".html", ".png") and not answer.suggestion.study.axes:
            return save_placement(placement, path, control)
        world, results, plan = answer.suggestion.world, [answer.suggestion.after], None
    if path.suffix == ".html":
        advice = sections if sections and not answer.weakness else None
        return save_report(world, results, path, kind, control, advice=advice, chosen=plan)
    is_of_one = path.stem != kind and (plan is not None or path.stem in ("result", "map"))
    one = results[plan or 0 :][:1] if is_of_one else []
    if one and path.suffix == ".png":
        return save_map(world, one, path, kind)
    return save_results(world, one or results, path, "solve" if one else kind)
