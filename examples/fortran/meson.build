foreach example : ['chain', 'disc', 'own_search']
  executable(
    example,
    example + '.f90',
    fortran_args: modern_flags,
    dependencies: [pysumt_dep, fortran.find_library('lapack'), fortran.find_library('blas')],
  )
endforeach
