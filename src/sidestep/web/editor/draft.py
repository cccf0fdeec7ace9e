"""The draft: the scenario being edited, and what the page knows about it that its file does not."""

import itertools
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from sidestep.scenario.cases.choices import Case
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.model import Scenario, built, source_of
from sidestep.scenario.study import Study
from sidestep.support.errors import InputError
from sidestep.web.editor.objects import KINDS, LISTS, ObjectKind, ObjectRef, names_of, parts_of
from sidestep.web.studies.case_data import Data, at, counterparts, in_every_case, with_files_read

Changes = dict[str, Any]
"""New values by their dotted keys, as `changed_quietly` takes them."""

# They start at random, so that the identities in a spare copy never meet those of a later server.
# JavaScript holds whole numbers exactly only below 2**53.
_identities = itertools.count(secrets.randbits(52))


def new_identity() -> int:
    return next(_identities)


@dataclass(frozen=True)
class Tag:
    """What the page knows about one object.

    The `identity` stays with the object through every edit, undo and spare copy. `origin` names the
    dropped file that brought it, and the part of that file. An object that `is_surveyed` has true
    coordinates, so it does not follow the scale of the picture. One that `seeks_a_host` was dropped
    as a gate or a line sensor, and joins the barrier that it lies along. `typed` lists the fields
    that the user has typed, and `shelf` keeps the values of those that are switched off.
    `stages` has a number for each stage of a tour, once some have been added, moved or removed.
    """

    identity: int = field(default_factory=new_identity)
    origin: Sequence[str] = ()
    is_surveyed: bool = False
    seeks_a_host: bool = False
    typed: Sequence[str] = ()
    shelf: Mapping[str, Any] = field(default_factory=dict)
    stages: Sequence[int] = ()


Tags = Mapping[ObjectKind, Sequence[Tag]]


@dataclass(frozen=True)
class Draft:
    """A scenario with a tag for each of its objects, in the same order. Undo restores all of it.

    `site` names the spare copy, and is shared by all the drafts that one was edited into. `shelf`
    keeps the values of the settings that are switched off. A draft `is_work` if losing it would
    cost the user anything.

    `edges` says who chose the map's edges. They are "blank" on a new site, "fitted" once dropped
    files have placed them, and the user's "own" after that, when a drop can only widen them. A
    target that is not `target_placed` is the page's guess, and makes way for other objects.

    If the site is a `study` with axes, the scenario is that of the `case` on show, and an edit
    changes it alone until `spread` takes that to the study. `absent` keeps the tags of the objects
    that only other cases have, by their kinds and names.
    """

    scenario: Scenario
    tags: Tags
    site: str = field(default_factory=lambda: str(time.time_ns()))
    shelf: Mapping[str, Any] = field(default_factory=dict)
    is_work: bool = False
    edges: Literal["blank", "fitted", "own"] = "own"
    target_placed: bool = True
    study: Study | None = None
    case: Case = field(default_factory=dict)
    absent: Mapping[str, Tag] = field(default_factory=dict)

    @classmethod
    def of(cls, site: Scenario | Study, case: Case | None = None, /, **fields: Any) -> Self:
        """Return the draft of a new site, whose objects all get new identities.

        A study is shown in its first case that has the values of `case`.
        """
        study = with_files_read(Study.of(site).whole())
        shown = study.narrowed(case or {}).cases[0]
        scenario, own = study.scenario(shown), study if study.axes else None
        return cls(scenario, _tags_for(scenario, {}), study=own, case=shown, **fields)

    @classmethod
    def from_notes(cls, subject: Scenario | Study, site: str, notes: Any) -> Self:
        """Return the draft that wrote some `notes`. Notes that do not fit are passed over."""
        try:
            tags = {kind: [Tag(**tag) for tag in notes["tags"].get(kind, ())] for kind in KINDS}
            fields = {key: notes[key] for key in ("shelf", "edges", "target_placed")}
            absent = {key: Tag(**tag) for key, tag in notes.get("absent", {}).items()}
            draft = cls.of(subject, notes.get("case"), site=site, is_work=True, **fields)
            return replace(draft, tags=_tags_for(draft.scenario, tags), absent=absent)
        except (AttributeError, InputError, KeyError, TypeError, ValueError):
            return cls.of(subject, site=site, is_work=True)

    @property
    def whole(self) -> Study:
        """The study, or else the scenario as a study of one case."""
        return self.study or Study.of(self.scenario)

    def notes(self) -> dict[str, Any]:
        """Return all that the draft holds besides its scenario, as plain data."""
        return {
            "tags": {kind: list(map(vars, tags)) for kind, tags in self.tags.items()},
            "shelf": self.shelf,
            "edges": self.edges,
            "target_placed": self.target_placed,
            "case": self.case,
            "absent": {key: vars(tag) for key, tag in self.absent.items()},
        }

    def objects(self, *kinds: ObjectKind) -> Iterator[tuple[ObjectRef, Any, Tag]]:
        """Yield the place, the part and the tag of each object of some kinds, or of all."""
        for kind in kinds or KINDS:
            pairs = zip(parts_of(self.scenario, kind), self.tags[kind], strict=True)
            yield from ((ObjectRef(kind, n), part, tag) for n, (part, tag) in enumerate(pairs))

    def find(self, identity: int | None) -> ObjectRef | None:
        """Return where the object with an identity is now, or None if it is not in this draft."""
        return next((ref for ref, _, tag in self.objects() if tag.identity == identity), None)

    def existing(self, identity: int) -> ObjectRef:
        """Return where the object with an identity is now, or raise if it has been deleted."""
        if ref := self.find(identity):
            return ref
        raise InputError("that object is no longer on the site; pick another")

    def tag(self, ref: ObjectRef) -> Tag:
        return self.tags[ref.kind][ref.number]

    def changed(self, changes: Mapping[str, Any], tags: Tags | None = None) -> Self:
        """Return the draft with some fields of its scenario replaced.

        Objects that are added at the end of a list get new tags. If the changes remove or reorder
        the objects of a kind, `tags` must give that kind's tags in their new order.
        """
        scenario = changed_quietly(self.scenario, changes) if changes else self.scenario
        all_tags = _tags_for(scenario, {**self.tags, **(tags or {})})
        return replace(self, scenario=scenario, tags=all_tags)

    def throughout(self, change: Callable[[Data], Data]) -> Self:
        """Return the draft with a function applied to every case. It must keep all the objects."""
        if self.study is None:
            data = change(self.scenario.to_dict())
            return replace(self, scenario=built(data, source_of(self.scenario)))
        study = in_every_case(self.study, change)
        return replace(self, study=study, scenario=study.scenario(self.case))

    def showing(self, case: Case, study: Study | None = None) -> Self:
        """Return the draft with another case on show, of its own study or of a new one.

        An object that both cases have keeps its tag.
        """
        study = study or self.whole
        (case,) = study.narrowed(case).cases
        scenario, absent = study.scenario(case), dict(self.absent)
        old, new, tags = self.scenario.to_dict(), scenario.to_dict(), dict(self.tags)
        for kind, home in LISTS.items():
            before, after = at(old, home) or [], at(new, home) or []
            origins = counterparts(after, before)
            for number in set(range(len(before))) - set(origins):
                absent[f"{kind} {before[number].get('name')}"] = self.tags[kind][number]
            tags[kind] = [
                absent.pop(f"{kind} {part.get('name')}", Tag()) if n is None else self.tags[kind][n]
                for part, n in zip(after, origins, strict=True)
            ]
        shown = replace(self, scenario=scenario, tags=_tags_for(scenario, tags), absent=absent)
        return replace(shown, study=study if study.axes else None, case=case)

    def names(self, kind: ObjectKind) -> set[str | None]:
        """Return the names that objects of a kind have in any case, or would get by an upgrade."""
        scenarios = [self.scenario, *map(self.whole.scenario, self.whole.cases)]
        added = (at(each.add, LISTS[kind]) for one in scenarios for each in one.upgrades)
        names = {at(item, "name") for items in added if isinstance(items, list) for item in items}
        return names.union(*(names_of(scenario, kind) for scenario in scenarios))

    def varying(self, ref: ObjectRef) -> list[str]:
        """Return the keys of an object's fields that have other values in other cases."""
        own = ref.part_of(self.scenario)
        scenarios = map(self.study.scenario, self.study.cases) if self.study and own.name else ()
        parts = [p for each in scenarios for p in parts_of(each, ref.kind) if p.name == own.name]
        return [key for key, value in own if any(getattr(p, key) != value for p in parts)]

    def retagged(self, ref: ObjectRef, **fields: Any) -> Self:
        """Return the draft with some fields of one object's tag replaced."""
        tags = list(self.tags[ref.kind])
        tags[ref.number] = replace(tags[ref.number], **fields)
        return replace(self, tags={**self.tags, ref.kind: tuple(tags)})


def _tags_for(scenario: Scenario, known: Tags) -> Tags:
    """Return a tag for each object of a scenario: the known ones first, and then new ones."""
    tags = {}
    for kind in KINDS:
        count = len(parts_of(scenario, kind))
        own = known.get(kind, ()) if count else ()
        if len(own) > count:
            raise ValueError(f"an edit removed a {kind} without saying which")
        tags[kind] = (*own, *(Tag() for _ in range(count - len(own))))
    return tags
