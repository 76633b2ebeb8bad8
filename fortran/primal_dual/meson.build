library_sources += files(
  'barrier.f90',
  'filter_search.f90',
  'iterate.f90',
  'iteration.f90',
  'optimality.f90',
  'primal_dual.f90',
  'restoration.f90',
  'saddle.f90',
  'start.f90',
  'step.f90',
  'trial.f90',
  'workspace.f90',
)
