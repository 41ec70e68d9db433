"""PowerModels data, as JSON files and as dicts."""
