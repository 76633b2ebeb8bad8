library_sources += files(
  'basis.f90',
  'compressed.f90',
  'kinds.f90',
  'lapack.f90',
  'nonnegative.f90',
  'products.f90',
  'runaway.f90',
  'status.f90',
  'table.f90',
)
