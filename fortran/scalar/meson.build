library_sources += files(
  'bracket.f90',
  'interpolation.f90',
  'scalar.f90',
  'scalar_function.f90',
  'scalar_newton.f90',
  'sectioning.f90',
)
