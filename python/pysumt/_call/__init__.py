"""The calls into the compiled core, and the memory and threads that they may take."""
