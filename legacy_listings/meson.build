binding_libraries += static_library(
  'listings',
  files('cubic.f', 'evalu.f', 'golden.f', 'grad.f', 'harness.f', 'quadratic.f'),
  fortran_args: ['-std=legacy'],
  pic: true,
  gnu_symbol_visibility: 'hidden',
)
