"""The report on a site for its owner: the verdict, what to do, and all that it rests on."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from matplotlib.figure import Figure

from sidestep.analysis.advice import HEADING, advice_for_report, remedies, what_would_help
from sidestep.analysis.placement.text import money_text
from sidestep.analysis.reporting import verdict
from sidestep.analysis.reporting.cases import (
    MOST_EXAMINED,
    Case,
    Review,
    Situation,
    data_files_of,
)
from sidestep.analysis.reporting.grounds import assumed_values, proof_parts, rules_of, warnings_part
from sidestep.analysis.reporting.paths import diagnosis, sequence_blocks, way_of
from sidestep.analysis.reporting.pictures import Maps, draw_curve
from sidestep.analysis.reporting.shifts import shifts_of
from sidestep.analysis.reporting.shopping import shopping_table
from sidestep.analysis.reporting.timing import site_timing
from sidestep.analysis.variants import time_for_one
from sidestep.analysis.weakness import WayIn, Weakness, weakness_of
from sidestep.model import status_wording
from sidestep.output.bokeh import messages
from sidestep.output.bokeh.view import View, standalone_view
from sidestep.output.report import (
    Block,
    Bullets,
    Chance,
    Note,
    Part,
    Report,
    Row,
    Table,
    Terms,
    part_of,
    picture_of,
)
from sidestep.output.scene.underlay import underlay_of
from sidestep.output.scene.weakness import estimate_text
from sidestep.output.text.cycles import starts_at_random
from sidestep.output.text.proven import not_proven, proven
from sidestep.output.text.tables import NOT_JUDGED, Section
from sidestep.output.text.words import Units, count_text, listed, percent_text
from sidestep.scenario.study import study_yaml
from sidestep.support.run_control import RunControl

_MOST_WAYS = 8
_MOST_CURVE_ROWS = 12
_MOST_CASES_UP_FRONT = 40
_HOW_TO_READ_WEAKNESS = (
    "The darker the colour, the weaker the site. The outer barrier and the doors are coloured by"
    " the chance of catching an intruder who crosses there. The ground is coloured by that chance"
    " for one who has got that far unseen. A figure for a way in also supposes that it is reached"
    " unseen, so it may be lower than that of the whole path."
)
_HOW_TO_READ_PATHS = (
    "The numbers on a path are the rows of its table. Its critical detection point is the last"
    " chance to detect while the response still has time. Sensors before that point and delays"
    " after it are the ones that count."
)
_WORDS = (
    "An agent is an intruder, and a plan is its route. A vertex is a point of the grid or network,"
    " and an edge joins two. PED is the probability of evading detection."
)


def site_report(
    review: Review, control: RunControl, advice: Sequence[Section] | None = None
) -> Report:
    """Return the report on a site. Its further solves keep to the limits of `control`.

    A caller that already has the sections of `advice` may pass them in.
    """
    return _Author(review, control, advice).report()


class _Author:
    """Works out the further findings of one report, and then arranges its parts."""

    def __init__(
        self, review: Review, control: RunControl, advice: Sequence[Section] | None
    ) -> None:
        self.review, self.maps, self._control = review, Maps(review), control
        # A map takes one search, and is drawn even if the command has used up its time.
        for_maps = control.renewed()
        self.weakness: dict[Situation, Weakness] = {
            situation: weakness_of(situation.world, for_maps)
            for case in review.shown
            for _, situation in case.situations
            if situation.result.status != "unknown"
        }
        self.timing = site_timing(review, control.within(control.seconds_left / 2))
        self.shifts = shifts_of(review, control.within(control.seconds_left / 2))
        self.advice = self._advice(control) if advice is None else {review.cases[0].final: advice}

    def report(self) -> Report:
        review = self.review
        is_brief = len(review.cases) <= _MOST_CASES_UP_FRONT
        cases = [self._cases_part()] if len(review.cases) > 1 else []
        summaries = list(verdict.summaries(review))
        opening: list[Block] = [
            *verdict.scope(review),
            *verdict.omissions(review),
            *([Bullets(summaries)] if len(review.cases) > 1 else summaries),
            Part("Recommendation", list(self._recommendation()), id="recommendation"),
            *(cases if is_brief else []),
            *self.timing,
            *self._purchase_parts(),
            Part("", [Note(self._about_the_view)], look="screen"),
        ]
        parts = [
            *([] if review.buys else [self._site_part()]),
            *(part_of(section) for section in self._sections),
            self.shifts.part,
            *self._details(),
            *([] if is_brief else cases),
            self._assumptions(),
            *warnings_part(review),
            self._proof(),
        ]
        return Report(
            title=review.title,
            finding=verdict.finding(review),
            caption=verdict.caption(review),
            opening=opening,
            view=self._view(),
            parts=parts,
            yaml=study_yaml(review.study),
            data_files=data_files_of(case.today.scenario for case in review.cases),
            command=review.command,
        )

    def _advice(self, control: RunControl) -> dict[Situation, Sequence[Section]]:
        """Return the advice on the only case, or the changes that help each group's worst case."""
        review = self.review
        if review.buys:
            return {}
        if len(review.cases) == 1:
            only = review.cases[0].final
            return {only: advice_for_report(only.world, [only.result], control)}
        advice: dict[Situation, Sequence[Section]] = {}
        for done, group in enumerate(review.groups):
            worst, name = group.cases[0].final, review.names.of(group.cases[0].choices)
            section = Section("", [f"This is {NOT_JUDGED}, since the case is not proven."])
            if worst.result.status == "optimal":
                control.report(f"Trying changes for {name}")
                allowed = time_for_one(control, len(review.groups) - done)
                tried = remedies(worst.world, worst.result, allowed)
                section = what_would_help(worst.world, worst.result, tried, ())
            if worst.result.status != "infeasible":
                advice[worst] = [section._replace(heading=f"{HEADING}: {name}")]
        return advice

    @property
    def _sections(self) -> list[Section]:
        return [section for sections in self.advice.values() for section in sections]

    def _best_changes(self) -> Iterator[str]:
        """Yield each change that is the best for some case, with what it does for those cases.

        A change that only slows an intruder who is no likelier to be stopped is not among them.
        """
        review, gains = self.review, dict[str, list[str]]()
        for case in review.cases:
            for section in self.advice.get(now := case.final, ()):
                if len(section.results) > 1:
                    then = Situation(now.scenario, section.results[1])
                    if not then.improves_on(now):
                        continue
                    where = f" ({review.names.of(case.choices)})" * (len(review.cases) > 1)
                    gain = f"from {now.figure} to {then.figure}{where}"
                    gains.setdefault(section.rows[1][0], []).append(gain)
        what = "the quickest way in" if review.cases[0].final.is_by_time else ""
        for change, own in gains.items():
            yield f"{change}. That takes {what or f'the chance of {review.measure}'} {listed(own)}."

    def _recommendation(self) -> Iterator[Block]:
        review = self.review
        if review.placement:
            yield from verdict.purchase_advice(review)
        if changes := list(self._best_changes()):
            yield "Of the single changes that were judged, whatever their cost, this helps most:"
            yield Bullets(changes)
            if untried := sum(case.final not in self.advice for case in review.cases):
                others = count_text(untried, "other case")
                yield f"No change was tried in {others}, which may stay as weak as today."
            yield Note(f"“{HEADING}” lists the others, and any that were not judged.")
        if not (review.placement or changes):
            is_open = review.cases[0].final.result.status in ("unknown", "feasible")
            if starts_at_random(review.cases[0].final.scenario):
                yield "To weigh changes, assess the site again with the start time left at best."
            elif is_open:
                yield "The worst case is not proven, so no change was tried. Give it more time."
            else:
                yield f"No single change is known to help. “{HEADING}” says what was tried."
        scenario = review.cases[0].today.scenario
        if not review.placement and (scenario.candidates or scenario.upgrades):
            yield (
                "Changes often help far more together than alone. Before spending, ask for the best"
                " purchase from the sensors and upgrades on offer (sidestep place)."
            )
        yield from filter(None, [self.shifts.gravest])
        if self._not_judged:
            yield "Some questions are still open. They are listed under “What is not judged”."

    def _cases_part(self) -> Part:
        review = self.review
        axes = [axis for axis, values in review.names.axes.items() if len(values) > 1]
        has_ways = len(review.cases) <= MOST_EXAMINED
        rows = []
        for case in review.cases:
            final = case.final
            chances = [Chance(own.figure, own.chance) for _, own in case.situations]
            way = way_of(final.briefing)[:1] if has_ways and final.result.agents else []
            path = [final.duration, "".join(way)][: 1 + has_ways]
            rows.append(Row([*(case.choices[axis] for axis in axes), *chances, *path]))
        heads = ["Today", "After"] if review.buys else [f"Chance of {review.measure}"]
        then = " then" * review.buys
        heads += [f"The attack{then} takes", "and enters by"][: 1 + has_ways]
        blocks: list[Block] = [Table([*(a[:1].upper() + a[1:] for a in axes), *heads], rows)]
        what = f"The chance of {review.measure} in every case" if review.buys else "Every case"
        return Part(f"{what}, the worst first", blocks, id="cases")

    def _purchase_parts(self) -> Iterator[Part]:
        review, placement = self.review, self.review.placement
        if placement and review.buys:
            yield Part("Shopping list", [shopping_table(review)], id="shopping")
            yield self._site_part()
        if placement and placement.curve:
            yield self._curve_part()

    def _curve_part(self) -> Part:
        review, placement = self.review, self.review.placement
        assert placement
        units = Units.of(review.cases[0].final.world)

        def draw(figure: Figure) -> None:
            draw_curve(figure.subplots(), units, placement, review.measure)

        points, rows, last_words = placement.curve, [], ""
        for point in points:
            words = NOT_JUDGED if point.chance is None else percent_text(point.chance)
            if point.plan == "infeasible":
                words = "no way in"
            elif units.objective == "fastest" and point.time is not None:
                own = Units.at_step(placement.scenario, point.step_seconds)
                words = f"{own.brief_span(point.time)}, {words}"
            words = status_wording.qualified(words, point.status)
            # A gain that is too small to print would read as more money for the same result.
            if words != last_words or point.chosen == placement.chosen:
                what = listed(point.chosen) or "nothing"
                rows.append(Row([money_text(point.cost), Chance(words, point.chance), what]))
            last_words = words
        rows = rows[:: -math.ceil(len(rows) / _MOST_CURVE_ROWS)][::-1]
        blocks: list[Block] = [
            picture_of("Protection against cost", (9.6, 2.6), draw),
            Table(("Cost", "Worst case", "What to buy"), rows, "curve"),
        ]
        if len(review.cases) > 1:
            blocks.append(Note("This follows the worst case alone. Money can still help others."))
        if len(rows) < len(points):
            blocks.append(Note(f"The table has {len(rows)} of the {len(points)} points."))
        return Part("What other budgets would buy", blocks, id="curve", look="together")

    @property
    def _about_the_view(self) -> str:
        name = self.review.names.of(self.review.cases[0].choices)
        shows = (
            "plays the worst path" if self.review.cases[0].final.result.agents else "has no path"
        )
        return f"The map below {shows}{f' ({name})' * bool(name)}."

    def _site_part(self) -> Part:
        """Return the map of the site, on which anything that is bought is numbered."""
        review, notes = self.review, []
        worst, items = review.cases[0], review.placement.items if review.placement else ()
        if items:
            notes.append(
                "The numbers are those of the shopping list, whose places are in the scenario's"
                " coordinates and whose bearings are clockwise from north."
            )
        if unplaced := [f"{n} ({i.name})" for n, i in enumerate(items, 1) if not i.places]:
            notes.append(f"There is no one place for {listed(unplaced)}.")
        if len(review.cases) > 1:
            name = review.names.of(worst.choices)
            notes.append(f"The delays and sensors are those of “{name}”.")
        marks = [mark for section in self._sections for mark in section.marks]
        picture = self.maps.side_by_side("The map", [self.maps.site_panel(worst, marks)])
        blocks: list[Block] = [picture, *([Note(" ".join(notes))] if notes else [])]
        return Part("Where the items go" if items else "The site", blocks, "site", "together")

    def _details(self) -> Iterator[Part]:
        """Yield a part for each case that is shown, with its weakness maps and its worst paths."""
        review = self.review
        if not review.shown:
            return
        opening = [_HOW_TO_READ_WEAKNESS, _HOW_TO_READ_PATHS * (review.measure != "detection")]
        if len(review.shown) < len(review.cases):
            some = f"Of the {len(review.cases):,} cases, {len(review.shown)} are shown"
            opening.insert(
                0, f"{some}: the worst of each kind, and the worst for any other target."
            )
        blocks: list[Block] = [*filter(None, opening), *map(self._case_part, review.shown)]
        yield Part("Where the site is weak, and the worst paths", blocks, id="paths")

    def _case_part(self, case: Case) -> Part:
        maps, name = self.maps, self.review.names.of(case.choices)
        known = [
            (title, own, self.weakness[own])
            for title, own in case.situations
            if own in self.weakness and self.weakness[own].status != "unknown"
        ]
        weak = [maps.weakness_panel(own, w, _titled("Weakness", title)) for title, own, w in known]
        paths = [
            maps.path_panel(case, own, _titled("Worst path", title))
            for title, own in case.situations
            if own.result.agents
        ]
        ways = list(self._ways_blocks([(title, weakness) for title, _, weakness in known]))
        blocks: list[Block] = []
        if self._control.interrupted and case is not self.review.shown[0]:
            # Drawing takes most of the time that is left once the solves have stopped.
            blocks += [Note("The report was stopped, so this case has no maps."), *ways]
        elif case.after and weak:
            blocks += [maps.side_by_side("The weakness maps", weak), *ways]
            blocks.append(maps.side_by_side("The worst paths", paths))
        else:
            blocks += [
                maps.side_by_side("The weakness map and the worst path", weak + paths),
                *ways,
            ]
        for title, own in case.situations:
            heading, told = f"{_titled('Worst path', title)}: {own.figure}", []
            if own.result.agents:
                heading += f" chance of {self.review.measure}" * (own.result.status == "optimal")
                told = [diagnosis(own.briefing), *sequence_blocks(own.briefing)]
            blocks.append(Part(heading, told, look="together"))
        return Part(name[:1].upper() + name[1:], blocks, look="route")

    def _ways_blocks(self, maps: Sequence[tuple[str, Weakness]]) -> Iterator[Block]:
        """Yield a table of the ways through the perimeter, with a column for each titled map."""
        ways = [{(way.kind, way.name): way for way in own.ways_in} for _, own in maps]
        keys = list(
            dict.fromkeys(k for own in ways[::-1] for k, w in own.items() if w.on_perimeter)
        )
        rows = [
            Row([key[1], *(_way_cell(own.get(key)) for own in ways)]) for key in keys[:_MOST_WAYS]
        ]
        if rows:
            heads = [title or f"Chance of {self.review.measure}" for title, _ in maps]
            yield Table(["Way in, at its weakest place", *heads], rows, "together")
        for reason in dict.fromkeys(own.reason for _, own in maps):
            yield from [Note(status_wording.sentence(reason))] if reason else []
        if len(keys) > len(rows):
            yield Note(f"These are the weakest {len(rows)} of {len(keys):,} ways in.")

    def _assumptions(self) -> Part:
        review = self.review
        judged = [case for case in review.examined if case.final.result.status != "unknown"]
        worlds = [case.final.world for case in [*review.shown, *judged] or review.cases[:1]]
        rules: list[Block] = [Terms([*rules_of(worlds), ("Words", _WORDS)])]
        if review.buys:
            rules.insert(0, Note("The counts and figures here are those after the purchase."))
        if len(judged) < len(review.cases):
            rules.append(Note("Where a case differs from a figure here, the table above holds."))
        blocks: list[Block] = [
            "Sidestep measured none of these values. Every finding is only as good as they are."
            + " They are today's; the shopping list says which of them change." * review.buys,
            *assumed_values(review.given),
            Part("The rules of the model", rules),
        ]
        return Part("Assumptions", blocks, id="assumptions")

    @cached_property
    def _not_judged(self) -> list[str]:
        review, found = self.review, []
        for index, (title, _) in enumerate(review.cases[0].situations):
            own = [(case, case.situations[index][1].result) for case in review.cases]
            if cases := [case for case, result in own if result.status == "unknown"]:
                reasons = {r.reason for _, r in own if r.status == "unknown" and r.reason}
                why = f" ({'; '.join(sorted(map(status_wording.reason_clause, reasons)))})"
                which = review.name_of(cases) if len(own) > 1 else "the site"
                when = f", {title.lower()}" * bool(title)
                found.append(
                    f"No way in was found or ruled out for {which}{when}{why * bool(reasons)}."
                )
        if count := sum(weakness.status == "unknown" for weakness in self.weakness.values()):
            found.append(f"There was no time for {count_text(count, 'weakness map')}.")
        return found + self.shifts.not_judged

    def _proof(self) -> Part:
        review, placement = self.review, self.review.placement
        worst = review.cases[0].final
        sure = list(proven(worst.world, [worst.result], "solve"))
        unsure = list(not_proven(worst.world, [worst.result], "solve"))
        if len(review.cases) > 1:
            closed, open_ = [], []
            for case in review.cases:
                statuses = {own.result.status for _, own in case.situations}
                closed += [case] if all(map(status_wording.is_proof, statuses)) else []
                open_ += [case] if "feasible" in statuses else []
            sure = [
                f"For {review.name_of(closed)}: under these assumptions, and among all routes on"
                " the scenario's grid or network, no way in suits the intruder better than the one"
                " found."
            ][: len(closed)]
            if any(case.final.result.agents for case in review.cases):
                sure.append("Each path keeps every rule, and was replayed apart from the search.")
            if open_:
                unsure.insert(0, f"That there is no weaker way in, for {review.name_of(open_)}.")
        if placement and (standing := verdict.purchase_standing(review)):
            reason = (
                f" ({status_wording.reason_clause(placement.reason)})" if placement.reason else ""
            )
            if placement.status == "optimal":
                sure.append(f"{standing} That covers only the sensors and upgrades on offer.")
            else:
                unsure.insert(0, f"That this is the best purchase{reason}. {standing}")
        return proof_parts(sure, unsure, self._not_judged)

    def _view(self) -> View:
        """Return the interactive map of the worst case. If only sensors are bought, it compares."""
        view, worst, placement = standalone_view(), self.review.cases[0], self.review.placement
        today, final = worst.today, worst.final
        if placement and worst.after and all(item.sensor for item in placement.items):
            view.show(today.world, self.maps.scene(today), underlay_of(today.world))
            view.messages.answer = messages.comparison_message(
                today.world, today.result, final.world, final.result, ()
            )
        else:
            view.show(final.world, self.maps.scene(final), underlay_of(final.world))
            view.messages.answer = messages.briefed_message(
                [final.result], [final.briefing], "solve"
            )
        return view


def _way_cell(way: WayIn | None) -> Chance:
    return Chance(estimate_text(way.estimate), way.estimate) if way else Chance("none", None)


def _titled(words: str, title: str) -> str:
    return f"{words} {title.lower()}".strip()
