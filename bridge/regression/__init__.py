"""Compare today's results with stored ones."""
