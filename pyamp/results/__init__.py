"""What a run gives back: the result, its frames, text, JSON, plots and log."""
