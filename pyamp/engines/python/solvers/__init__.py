"""One sparse conic program, and one small adapter for each solver."""
