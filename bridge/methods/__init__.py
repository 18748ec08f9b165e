"""The behaviour over time of one part, by whichever method suits it."""
