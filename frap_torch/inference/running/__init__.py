"""Taking a job to its result: iterations, signals, checkpoints and progress."""
