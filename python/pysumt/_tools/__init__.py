"""What is built on `minimize` and the routines: comparisons, many solves, checks and the command."""
