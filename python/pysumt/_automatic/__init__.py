"""Derivatives from JAX and CasADi. Each library is imported only when it is asked for."""
