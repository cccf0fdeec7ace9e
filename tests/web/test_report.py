"""The HTML report, opened from its file in real Chromium."""

import math

import pytest
from playwright.sync_api import expect

from sidestep import save
from sidestep.scenario.io.reading import load
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario
from tests.command_line import sidestep

MARKUP = "<img src=x onerror=alert(1)>$$x^2$$</script><!--{{ 7 * 7 }}"


@pytest.fixture
def report(tmp_path, visit):
    def opened(command, data, exit_code=0):
        scenario, page = tmp_path / "mission.yaml", tmp_path / "report.html"
        scenario.write_text(to_yaml(Scenario.from_dict(data)))
        run = sidestep(command, scenario, "-o", page)
        assert run.code == exit_code, run.err
        return visit(page.as_uri())

    return opened


def test_a_report_plays_prints_and_hands_on_its_scenario(report, gate, tmp_path):
    gate["agents"][0]["name"] = gate["sensors"][0]["name"] = gate["name"] = MARKUP
    gate |= {"knockout": {"range": 4, "duration": 15}, "budget": 1}
    tab = report("solve", gate)
    page = tab.page
    assert (tab.text("#badge"), tab.text("#figures")) == ("optimal", "16 steps, PED 1")
    page.locator("#slider").fill("8")
    assert tab.text("#happening") == "1 sensor disabled"
    for part in ("#title", "#briefing", "#assumptions", "#finding"):
        assert MARKUP in tab.text(part)
    assert page.locator("img").count() == 1

    with page.expect_download() as download:
        page.locator("#save").click()
    assert load(download.value.path()) == Scenario.from_dict(gate)

    page.emulate_media(media="print")
    expect(page.locator("main")).to_be_hidden()
    expect(page.locator("#still img")).to_be_visible()
    expect(page.locator("#finding")).to_contain_text("reaches the target in 16 steps")
    assert "at: [10" not in page.locator("body").inner_text()


def test_a_frontier_report_shows_the_plan_of_a_point(report, gate):
    tab = report("frontier", gate)
    safest = tab.page.evaluate("sidestep.answer.answer.plans.at(-1).time")
    tab.click_frontier_point(-1)
    assert tab.text("#figures") == f"{safest} steps, PED 1"
    assert len(tab.routes()[0]) == safest + 1 > 17


def test_an_options_report_draws_them_all(report, gate):
    tab = report("options", gate)
    assert tab.page.locator("#cards canvas").count() == len(tab.routes()) > 1


def test_a_report_without_a_plan_says_why(report, field):
    tab = report("frontier", field | {"goal": {"deadline": 15}}, exit_code=1)
    assert tab.text("#badge") == "infeasible"
    assert "16" in tab.text("#standing")


def test_the_advice_of_a_report_keeps_to_the_time_limit(gate, tmp_path, monkeypatch):
    scenario, page, limits = tmp_path / "mission.yaml", tmp_path / "report.html", []
    scenario.write_text(to_yaml(Scenario.from_dict(gate)))

    def remedies(world, best, control):
        limits.append(control.seconds_left)
        return []

    monkeypatch.setattr("sidestep.analysis.advice.remedies", remedies)
    for flags in ([], ["--time-limit", 15]):
        assert sidestep("solve", scenario, "-o", page, *flags).code == 0
    assert limits[1] <= 15 < limits[0] == math.inf


def test_a_report_of_no_plans_claims_nothing(gate, tmp_path):
    save(Scenario.from_dict(gate), [], tmp_path / "report.html")
    assert "neither a plan nor a proof" in (tmp_path / "report.html").read_text()
