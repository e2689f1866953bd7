"""One engine serves its buffer to others, so that MongoDB carries one change stream."""

import os

os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # we report its failures; it reads this on import
