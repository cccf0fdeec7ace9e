"""The sizes beyond which input is refused, before anything is allocated for it."""

MAX_VERTICES = 25_000_000
MAX_SENSORS = 100_000
MAX_AGENTS = 64
MAX_STEPS = 1_000_000
MAX_COORDINATE = 1e12
MAX_COVERED_CELLS = 200_000_000
MAX_EVASION_CALLS = 20_000_000
