"""The size limits on input. Larger input is refused before any memory is allocated for it."""

MAX_VERTICES = 25_000_000
MAX_SENSORS = 100_000
MAX_CANDIDATES = 5_000
MAX_AGENTS = 64
MAX_CASES = 1_000
MAX_UPGRADES = 32
MAX_STUDY_VALUES = 20_000_000
"""The most values in a study, with its aliases expanded, counted once for each case."""
MAX_STEPS = 1_000_000
MAX_STAGES = 1_000
MAX_CYCLE_STEPS = 10_000_000
MAX_POSES = 20_000
"""The most fixed poses into which one cycle or patrol may be cut."""
MAX_COORDINATE = 1e12
"""The largest coordinate, length or cost. Its inverse is the smallest positive length."""
MAX_COVERED_CELLS = 200_000_000
"""The most vertices or cells in the areas of all sensors, counted once for each sensor."""
MAX_EVASION_CALLS = 20_000_000
"""The most calls of an evasion function that the user has written in Python."""
MAX_FILE_BYTES = 200_000_000
MAX_NESTING = 32
MAX_ALIASED_VALUES = 5_000_000
"""The most values that the aliases of a YAML file may expand to."""
MAX_TABLE_COLUMNS = 1_000
MAX_RASTER_CELLS = 400_000_000
MAX_FEATURES = 5_000_000
MAX_TABLE_ROWS = 100_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ARCHIVE_MEMBERS = 10_000
MAX_OSM_NODES = 10_000_000
MAX_OSM_FEATURES = 1_000_000
MAX_DRAWN_ENTITIES = 1_000_000
MAX_DRAWN_POINTS = 20_000_000
