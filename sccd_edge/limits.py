"""Every bound on what the product accepts, each well above real use.

A file that is too large is refused with the reason, and such a message is dropped and counted.
sccd-exact also holds a nodes × nodes matrix, so use auto beyond about 2,000 nodes.
"""

MAX_NODES = 10_000  # Nodes in a topology.
MAX_EDGES = 2_000_000  # Edges in a topology.
MAX_NAME_LENGTH = 128  # Characters in an id or a name.
MAX_COEFFICIENTS = 100_000  # Numbers in a model.
MAX_CLASSES = 256  # Classes.
MAX_LEVELS = 1_000  # Levels found in one column. The topology may list more.
MAX_LEVEL_BYTES = 200_000  # Bytes of all columns' levels, so that a message can carry them.
MAX_FOLDS = 100  # Folds.
MAX_FOLD_NUMBERS = 500_000  # Numbers in the models of all the folds together.
MAX_TOPOLOGY_BYTES = 64 << 20  # Bytes in a topology or a result file.
MAX_CHECKPOINT_BYTES = 4 << 20  # Bytes in a checkpoint.

MAX_MESSAGE_BYTES = 16 << 20  # Bytes in a message. A small model and graph allow fewer.
MAX_BATCH_NUMBERS = 1 << 17  # Numbers up to which folds share a sweep.
MAX_ITEMS_PER_FRAME = 64  # Items in a message.
MAX_ARRAYS = 256  # Vectors in one item.
MAX_FIELD_BYTES = 256 << 10  # Bytes of all else in one item.
MAX_QUEUED_ITEMS = 256  # Items waiting on one link, in either direction.
MAX_FRAMES_PER_S = 50_000  # Frames a second from one neighbour.
MAX_GREETINGS_PER_S = 200  # Hellos and pings a second from one neighbour, as each is answered.
MAX_MATRIX_SIDE = 1_024  # Numbers in a model whose full curvature matrix may be sent.
