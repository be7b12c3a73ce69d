"""Every bound on what the product accepts, each well above real use."""

MAX_NODES = 10_000
MAX_EDGES = 2_000_000
MAX_NAME_LENGTH = 128
MAX_COEFFICIENTS = 100_000
MAX_CLASSES = 256
MAX_LEVELS = 1_000  # Found in one column. The topology may list more.
MAX_LEVEL_BYTES = 200_000  # Of all columns together, so that a message can carry them.
MAX_FOLDS = 100
MAX_FOLD_NUMBERS = 500_000  # In the models of all the folds together.
MAX_TOPOLOGY_BYTES = 64 << 20
MAX_CHECKPOINT_BYTES = 4 << 20

MAX_MESSAGE_BYTES = 16 << 20
MAX_BATCH_NUMBERS = 1 << 17  # Folds share a sweep up to this many.
MAX_ITEMS_PER_FRAME = 64
MAX_ARRAYS = 256  # In one item.
MAX_FIELD_BYTES = 256 << 10  # Of all else in one item.
MAX_QUEUED_ITEMS = 256  # On one link, in either direction.
MAX_FRAMES_PER_S = 50_000  # From one neighbour.
MAX_GREETINGS_PER_S = 200  # Hellos and pings, which are answered, from one neighbour.
MAX_MATRIX_SIDE = 1_024  # Larger models never exchange a full curvature matrix.
