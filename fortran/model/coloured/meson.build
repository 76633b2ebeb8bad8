library_sources += files(
  'coloured_differences.f90',
  'coloured_probes.f90',
  'groups.f90',
  'step_rules.f90',
)
