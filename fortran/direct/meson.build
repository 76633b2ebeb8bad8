library_sources += files(
  'complex_search.f90',
  'direct.f90',
  'hooke_jeeves.f90',
  'hyperplane.f90',
  'last_look.f90',
  'site.f90',
  'steps.f90',
  'tangent_search.f90',
)
