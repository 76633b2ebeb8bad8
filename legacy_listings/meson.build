# Adds to binding_sources (free-form bridges) and binding_libraries (the fixed-form code, with its own flags).
