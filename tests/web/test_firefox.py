"""The page's main paths in Firefox, from a new site to its report."""

import json

import pytest

from tests.command_line import sidestep
from tests.web import depot
from tests.web.driving import answered, in_editor
from tests.web.firefox import FIREFOX, firefox, until


@pytest.mark.skipif(FIREFOX is None, reason="no firefox on PATH; install it to test the page there")
def test_from_a_new_site_to_its_report(serve, field, tmp_path, monkeypatch):
    monkeypatch.setattr("sidestep.scenario.study.cache_folder_for", lambda _: tmp_path / "c")
    address, editor = serve(field)
    with firefox(tmp_path) as window:
        window.open(address)
        window.press("#new")
        window.keys(*"Yard", "Enter")
        window.drop(
            depot.write_plan(tmp_path / "plan.png"), depot.write_cameras(tmp_path / "cameras.xlsx")
        )
        assert "4 sensors" in window.text("#preview")
        window.press("#preview-apply")
        for x in (30, 130):
            window.on_the_map([x, 15])
        window.keys(*"100 m", "Enter")
        assert in_editor(editor).underlay.bounds == pytest.approx((0, 0, 400, 300), abs=6)

        window.press("[data-tool=fence]")
        for corner in (*depot.FENCE, depot.FENCE[0]):
            window.on_the_map(corner)
        window.press("[data-tool=gate]")
        window.on_the_map([190, 31], [230, 29])
        window.on_the_map([210, 30], [220, 31], [280, 33])
        gate = in_editor(editor).obstacles[1]
        assert (gate.part_of, gate.line[0]) == ("Fence 1", pytest.approx((260, 30), abs=2))
        window.keys("ArrowDown", "Delete", "Control+z")
        assert window.text("#selected") == "Gate 1"

        window.press("[data-pane=answer]")
        window.press("[data-ask=frontier]")
        window.press("#frontier")
        window.press("[data-ask=solve]")
        for name in ("scenario.zip", "report.html"):
            window.press("[popovertarget=downloads]")
            place = window.value(
                f"[...byId('downloads').children].findIndex((b) => b.innerText.includes('{name}'))"
            )
            window.press(f"#downloads button:nth-child({place + 1})")
            until(lambda name=name: (tmp_path / name).exists() and (tmp_path / name).stat().st_size)
        solved = json.loads(sidestep("solve", tmp_path / "scenario.zip", "--json").out)
        assert (solved["time"], solved["ped"]) == (answered(editor).time, answered(editor).ped)
        window.press("#kept")
        assert "Yard" in window.text("#kept-list")

        figures = window.text("#figures")
        window.open((tmp_path / "report.html").as_uri())
        assert (window.text("#figures"), "Gate" in window.text("#labels")) == (figures, True)
        assert window.errors == []
