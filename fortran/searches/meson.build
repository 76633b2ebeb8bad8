library_sources += files(
  'cubic.f90',
  'fletcher_mccann.f90',
  'four_point.f90',
  'golden.f90',
  'hybrid.f90',
  'lasdon_fox_ratner.f90',
  'line_search.f90',
  'own_search.f90',
  'quadratic.f90',
  'ray.f90',
  'search_rules.f90',
  'stepping.f90',
)
