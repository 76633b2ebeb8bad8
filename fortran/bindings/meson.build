numpy_paths = run_command(
  python, '-c', 'import numpy, numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().split('\n')

wrapper = custom_target(
  'wrapper',
  input: '_core.pyf',
  output: '_coremodule.c',
  command: [python, '-m', 'numpy.f2py', '@INPUT@', '--quiet', '--skip-empty-wrappers', '--build-dir', '@OUTDIR@'],
)

# Meson wants no absolute path inside the source tree, which is where a virtual environment often puts NumPy.
support = custom_target(
  'support',
  output: 'fortranobject.c',
  command: [python, '-c', 'import shutil, sys; shutil.copy(*sys.argv[1:])', numpy_paths[1] / 'fortranobject.c', '@OUTPUT@'],
)

binding_sources += files(
  'exchange.c',
  'matrices.c',
  'held_problem.c',
  'own_search.c',
  'scipy_lapack.c',
  'shortcuts.c',
  'trampoline.c',
  'exchange_interfaces.f90',
  'request.f90',
  'callback.f90',
  'python_problem.f90',
  'direct_options.f90',
  'feasible_direction_options.f90',
  'primal_dual_options.f90',
  'sumt_options.f90',
  'python_scalar.f90',
  'python_search.f90',
  'routines.f90',
  'held_problem.f90',
  'listing_bridge.f90',
  'listing_entry.f90',
  'minimize_entry.f90',
  'routines_entry.f90',
  'scalar_entry.f90',
)

python.extension_module(
  '_core',
  [wrapper, support, binding_sources],
  c_args: ['-I' + numpy_paths[0], '-I' + numpy_paths[1]],
  fortran_args: modern_flags,
  link_args: fortran.get_supported_link_arguments('-Wl,-z,noexecstack', '-Wl,-Bsymbolic'),
  link_language: 'fortran',
  link_with: binding_libraries,
  dependencies: [pysumt_dep, python.dependency()],
  subdir: 'pysumt',
  install: true,
)
