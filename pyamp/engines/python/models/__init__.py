"""The mathematics: the AC model and its relaxations."""
