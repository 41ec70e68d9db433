"""One run from end to end: choosing the engine, signals, resuming and progress."""
