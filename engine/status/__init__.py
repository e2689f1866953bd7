"""What the engine says about itself: status, history, metrics, logs and `sync`."""
