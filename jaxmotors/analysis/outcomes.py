"""How a trial can end. The numbers are stored in files."""

OPEN, TRANSLOCATED, RETURNED, UNFINISHED = -1, 0, 1, 2
OUTCOMES = ("translocated", "returned", "unfinished")
