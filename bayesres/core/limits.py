"""Sizes past which input is refused before memory is spent. All lie well above real use."""

MAX_FILE_BYTES = 250_000_000
MAX_STUDY_BYTES = 1_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 30_000_000
MAX_ORIGINS = 600
MAX_AGES = 600
MAX_SEGMENTS = 20_000
MAX_DRAWS = 100_000

# A date that lies further than this from all the others was typed wrongly.
MAX_GAP_YEARS = 30
