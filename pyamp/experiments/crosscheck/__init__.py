"""Both engines, or a user's port and one engine, compared stage by stage."""
