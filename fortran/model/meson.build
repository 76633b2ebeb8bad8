library_sources += files(
  'differences.f90',
  'gateway.f90',
  'layout.f90',
  'memo.f90',
  'minimize.f90',
  'model.f90',
  'problem.f90',
  'scaling.f90',
  'solver.f90',
  'stencil.f90',
)
