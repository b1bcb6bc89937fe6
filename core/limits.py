"""Sizes past which input is refused, each well above what rigs produce."""

CHANNELS = 1024
MIN_RATE_HZ = 20.0
MAX_RATE_HZ = 50_000.0
VALUES_PER_SECOND = 5_000_000  # channels × rate; the buffer holds about a minute of them
EPOCH_MS = 20_000.0  # on each side of the stimulus
EPOCH_VALUES = 4_000_000  # channels × samples in one epoch
CONDITIONS = 256  # different conditions in one run
STATES = 32  # different states in one run
MARKER_CHARACTERS = 4096
MARKERS_PER_SECOND = 100  # analysed markers, averaged over 10 s
WAITING_MARKERS = 1_000_000  # markers whose samples have not come yet
NOTE_CHARACTERS = 1000
LARGEST_VALUE = 1e15  # beyond this a sample is a glitch in any unit, and would ring in the high-pass for minutes
RULES = 256  # and as many derived channels, and contrasts
RULE_MS = 60_000.0  # how far a rule looks back or ahead
FORMULA_CHARACTERS = 8000  # of one rule or sum
WEIGHT = 1e6  # in a sum
BLANK_MS = 500.0  # on each side of the stimulus
