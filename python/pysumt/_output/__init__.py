"""What comes back from the compiled core: results, statuses, the log and the columns of a trace."""
