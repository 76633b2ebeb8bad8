library_sources += files(
  'curve.f90',
  'directions.f90',
  'evaluation.f90',
  'extrapolation.f90',
  'feasibility.f90',
  'newton.f90',
  'penalty.f90',
  'penalty_ray.f90',
  'subproblem.f90',
  'sumt.f90',
  'verdict.f90',
)
