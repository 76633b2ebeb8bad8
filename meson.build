project(
  'pysumt',
  'c',
  'fortran',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'warning_level=0'],
)

fortran = meson.get_compiler('fortran')
if fortran.get_id() != 'gcc'
  error('pysumt is built with gfortran')
endif

# -frecursive keeps local arrays off static storage, for threads and nested solves.
# -ffp-contract=off and -nostdinc keep every bit as written: no fused multiply-add, and no vectorized exp or log.
finclude = run_command(fortran.cmd_array(), '-print-file-name=finclude', check: true).stdout().strip()
add_project_arguments(
  '-frecursive',
  '-ffp-contract=off',
  '-nostdinc',
  '-fintrinsic-modules-path=' + finclude,
  '-fno-semantic-interposition',
  '-Werror=trampolines',
  language: 'fortran',
)
if get_option('checks')
  add_project_arguments('-fcheck=all,no-array-temps', '-finit-real=snan', language: 'fortran')
endif
modern_flags = ['-std=f2018', '-Wall', '-Wno-unused-dummy-argument', '-Wno-maybe-uninitialized', '-Wno-uninitialized']

subdir('fortran')

if get_option('python')
  python = import('python').find_installation(pure: false)
  binding_sources = []
  binding_libraries = []
  subdir('legacy_listings')
  subdir('fortran/bindings')
  caches = run_command(
    python, '-c', 'import glob; print(*glob.glob("**/__pycache__", root_dir="python/pysumt", recursive=True))',
    check: true,
  ).stdout().split()
  install_subdir('python/pysumt', install_dir: python.get_install_dir(), exclude_directories: caches)
endif

if get_option('example')
  subdir('examples/fortran')
  executable(
    'released',
    'tests/released/program.f90',
    fortran_args: modern_flags,
    dependencies: [pysumt_dep, fortran.find_library('lapack'), fortran.find_library('blas')],
  )
endif
