searches = files('cubic.f', 'golden.f', 'quadratic.f')
called = files('evalu.f', 'grad.f')

# The preprocessor hands the harness the line of each CALL EVALU, so the listings need no cards for tracing.
traced_searches = static_library(
  'traced_searches',
  searches,
  fortran_args: ['-std=legacy', '-cpp', '-DEVALU=EVALAT(__LINE__)'],
  pic: true,
  gnu_symbol_visibility: 'hidden',
)
binding_libraries += static_library(
  'listings',
  called,
  'harness.f',
  objects: traced_searches.extract_all_objects(recursive: false),
  fortran_args: ['-std=legacy'],
  pic: true,
  gnu_symbol_visibility: 'hidden',
)

# The listings and their ports are installed as text too, for reading.
python.install_sources(
  searches,
  called,
  '../fortran/searches/cubic.f90',
  '../fortran/searches/golden.f90',
  '../fortran/searches/quadratic.f90',
  '../fortran/sumt/evaluation.f90',
  subdir: 'pysumt/fidelity/sources',
)
