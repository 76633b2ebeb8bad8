/* What the C files of the extension share. */
#ifndef PYSUMT_BINDINGS_H
#define PYSUMT_BINDINGS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

/* The table of NumPy's functions is the one that f2py's wrapper imports. */
#define NO_IMPORT_ARRAY
#define PY_ARRAY_UNIQUE_SYMBOL _npy_f2py_ARRAY_API
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <numpy/arrayobject.h>

int pysumt_load_lapack(void);

/* A user's matrix. `source` is a contiguous float64 array, or the tuple that `sparse_parts` in Python makes. */
typedef struct {
    PyObject *source, *label;
    npy_intp rows, columns;
} Matrix;

/* These return -1, with an exception set, if a matrix is malformed or memory runs out. */
int pysumt_scatter(const Matrix *matrix, double *dense);
int pysumt_compress(const Matrix *stack, Py_ssize_t count, int must_be_finite, void *compressed);

#endif
