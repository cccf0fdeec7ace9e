"""Seeded small scenarios, as plain data. `FAMILIES` maps a name to a function of the seed.

Those in `PLAIN` have edges of one step. Each comes again as NAME+slow and as NAME+site, and every
third as NAME+slow+site. Those in `CLOCKED` have sensors that change. They include many of
the other families, as clocked_NAME.
"""

from tests.draws.barriers import BARRIERS
from tests.draws.chains import CHAINS
from tests.draws.cycles import CYCLES, clocked
from tests.draws.fields import mesh_team, solo, team
from tests.draws.formats import FORMATS, small_mesh
from tests.draws.lone import LONE
from tests.draws.spans import crawl, still
from tests.draws.teams import TEAMS
from tests.draws.timing import TIMING
from tests.draws.variants import site, slow
from tests.draws.weakest import WEAKEST

__all__ = ["CLOCKED", "FAMILIES", "PLAIN", "mesh_team", "site", "slow", "solo", "team"]

PLAIN = {draw.__name__: draw for draw in [solo, team, *LONE, *TEAMS, *CHAINS, *FORMATS]}
_SLOW = [slow(draw) for draw in PLAIN.values() if draw is not small_mesh]
_SITES = [site(draw) for draw in [*PLAIN.values(), *_SLOW[::3]]]
_VARIED = [*PLAIN.values(), *_SLOW, *_SITES]
_SPECIAL = [*TIMING, *BARRIERS, *WEAKEST]
_SPANS = [*map(crawl, _SLOW[::2]), *map(still, [*_SLOW[::6], *_SITES[::9]])]
CLOCKED = {draw.__name__: draw for draw in [*CYCLES, *map(clocked, [*_VARIED[::4], *_SPECIAL])]}
FAMILIES = {draw.__name__: draw for draw in [*_VARIED, *_SPECIAL, *_SPANS]} | CLOCKED
