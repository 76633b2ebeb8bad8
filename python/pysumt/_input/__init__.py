"""What the user passes, checked and turned into the request that the compiled core reads."""
