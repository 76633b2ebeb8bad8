library_sources += files(
  'cycles.f90',
  'faces.f90',
  'feasible_direction.f90',
  'interior_start.f90',
  'polytope.f90',
  'segment.f90',
)
