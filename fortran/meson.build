library_sources = []
subdir('base')
subdir('sparse')
subdir('model')
subdir('model/coloured')
subdir('algebra')
subdir('searches')
subdir('scalar')
subdir('sumt')
subdir('projected')
subdir('primal_dual')
subdir('direct')
subdir('feasible_direction')

pysumt_library = static_library(
  'pysumt',
  library_sources,
  fortran_args: modern_flags,
  pic: true,
  gnu_symbol_visibility: 'hidden',
)

# For a Fortran program, which must also link LAPACK and BLAS.
pysumt_dep = declare_dependency(
  link_with: pysumt_library,
  include_directories: pysumt_library.private_dir_include(),
)
