"""Tables in and out: cells, columns, and their meaning as points and observations."""
