library_sources += files(
  'box_descent.f90',
  'secant_pairs.f90',
)
