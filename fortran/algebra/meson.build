library_sources += files(
  'curvature/bfgs.f90',
  'curvature/curvature.f90',
  'curvature/dense_given.f90',
  'curvature/given.f90',
  'curvature/part.f90',
  'forms.f90',
  'jacobian/dense_jacobian.f90',
  'jacobian/jacobian.f90',
  'system/dense_system.f90',
  'system/move.f90',
  'system/newton_system.f90',
  'system/symmetric.f90',
)
