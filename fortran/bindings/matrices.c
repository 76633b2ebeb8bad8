/* Reads a user's matrix, dense or in one of SciPy's sparse formats, into the form that the core asks for.
 *
 * SciPy does not check the indices of a matrix that was built from its arrays, so every one is checked here. */
#include "bindings.h"

#include <math.h>

/* In request.f90. */
int pysumt_room(void *compressed, npy_intp rows, npy_intp entries, int **starts, int **columns, double **values);

enum Format { CSR, CSC, COO, DIA }; /* as in matrices.py */
enum Job { SCATTER, COUNT, PLACE };

/* Where the entries go. `next` has a count, and later a place, for each row. */
typedef struct {
    double *values;
    int *columns;
    npy_intp *next, width;
} Target;

typedef struct {
    const void *data;
    npy_intp size;
    int is_wide;
} Indices;

/* Inlining gives each job its own loops. */
#define INLINE static inline __attribute__((always_inline))

static Indices indices(PyObject *parts, int position)
{
    PyArrayObject *array = (PyArrayObject *)PyTuple_GET_ITEM(parts, position);
    return (Indices){PyArray_DATA(array), PyArray_SIZE(array), PyArray_ITEMSIZE(array) == 8};
}

INLINE npy_int64 at(Indices list, npy_intp k)
{
    return list.is_wide ? ((const npy_int64 *)list.data)[k] : ((const npy_int32 *)list.data)[k];
}

INLINE int is_outside(npy_int64 index, npy_intp extent) { return index < 0 || index >= extent; }

INLINE void take(enum Job job, Target target, npy_intp row, npy_intp column, double value)
{
    if (job == SCATTER) target.values[row * target.width + column] += value;
    if (job == COUNT) target.next[row]++;
    if (job == PLACE) {
        npy_intp k = target.next[row]++;
        target.columns[k] = (int)column + 1;
        target.values[k] = value;
    }
}

static int malformed(const Matrix *matrix, const char *fault)
{
    PyErr_Format(PyExc_ValueError, "%U: the sparse matrix of shape (%zd, %zd) %s", matrix->label, matrix->rows,
                 matrix->columns, fault);
    return -1;
}

/* Takes every entry. Stored zeros are kept, since they hold a pattern steady; those that pad a diagonal are not. */
INLINE int walk(const Matrix *matrix, enum Job job, Target target)
{
    const npy_intp rows = matrix->rows, columns = matrix->columns;
    if (PyArray_Check(matrix->source)) {
        const double *dense = PyArray_DATA((PyArrayObject *)matrix->source);
        for (npy_intp i = 0; i < rows; i++, dense += columns)
            for (npy_intp j = 0; j < columns; j++)
                if (dense[j] != 0) take(job, target, i, j, dense[j]);
        return 0;
    }
    const enum Format format = PyLong_AsLong(PyTuple_GET_ITEM(matrix->source, 0));
    const Indices first = indices(matrix->source, 1), second = indices(matrix->source, 2);
    PyArrayObject *data = (PyArrayObject *)PyTuple_GET_ITEM(matrix->source, 3);
    const double *values = PyArray_DATA(data);
    const npy_intp size = PyArray_SIZE(data);
    const char *stray = "has an index out of range", *uneven = "has indices and data of different lengths";

    if (format == DIA) {
        if (PyArray_NDIM(data) != 2 || PyArray_DIM(data, 0) != first.size) return malformed(matrix, uneven);
        const npy_intp length = PyArray_DIM(data, 1);
        for (npy_intp k = 0; k < first.size; k++, values += length) {
            const npy_int64 offset = at(first, k);
            if (offset <= -rows || offset >= columns) continue;
            const npy_intp end = Py_MIN(Py_MIN(length, columns), rows + offset);
            for (npy_intp j = Py_MAX(offset, 0); j < end; j++)
                if (values[j] != 0 || offset == 0) take(job, target, j - offset, j, values[j]);
        }
    } else if (format == COO) {
        if (first.size != size || second.size != size) return malformed(matrix, uneven);
        for (npy_intp k = 0; k < size; k++) {
            const npy_int64 i = at(first, k), j = at(second, k);
            if (is_outside(i, rows) || is_outside(j, columns)) return malformed(matrix, stray);
            take(job, target, i, j, values[k]);
        }
    } else {
        const npy_intp lines = format == CSR ? rows : columns, across = format == CSR ? columns : rows;
        if (second.size != size) return malformed(matrix, uneven);
        if (first.size != lines + 1 || at(first, 0) != 0) return malformed(matrix, "has an indptr of the wrong length or start");
        for (npy_intp line = 0, k = 0; line < lines; line++) {
            const npy_int64 end = at(first, line + 1);
            if (end < k || end > size) return malformed(matrix, "has an indptr that falls, or passes the end of the data");
            for (; k < end; k++) {
                const npy_int64 index = at(second, k);
                if (is_outside(index, across)) return malformed(matrix, stray);
                take(job, target, format == CSR ? line : index, format == CSR ? index : line, values[k]);
            }
        }
    }
    return 0;
}

int pysumt_scatter(const Matrix *matrix, double *dense)
{
    size_t bytes = (size_t)matrix->rows * matrix->columns * sizeof *dense;
    if (PyArray_Check(matrix->source)) {
        memcpy(dense, PyArray_DATA((PyArrayObject *)matrix->source), bytes);
        return 0;
    }
    memset(dense, 0, bytes);
    return walk(matrix, SCATTER, (Target){.values = dense, .width = matrix->columns});
}

static int check_finite(const Matrix *matrix, const double *values, npy_intp size)
{
    for (npy_intp k = 0; k < size; k++) {
        if (isfinite(values[k])) continue;
        PyErr_Format(PyExc_ValueError, "%U must be finite", matrix->label);
        return -1;
    }
    return 0;
}

/* A counting sort by rows. `next` comes zeroed. */
static int sort_by_rows(const Matrix *stack, Py_ssize_t count, int must_be_finite, void *compressed, npy_intp *next)
{
    npy_intp rows = 0, entries = 0;
    for (Py_ssize_t k = 0; k < count; rows += stack[k++].rows)
        if (walk(&stack[k], COUNT, (Target){.next = next + rows})) return -1;
    for (npy_intp i = 0; i <= rows; i++) {
        npy_intp length = next[i];
        next[i] = entries;
        entries += length;
    }
    Target target = {.next = next};
    int *starts;
    if (pysumt_room(compressed, rows, entries, &starts, &target.columns, &target.values)) {
        PyErr_Format(PyExc_MemoryError, "%U: there is no room for %zd entries", stack->label, entries);
        return -1;
    }
    for (npy_intp i = 0; i <= rows; i++) starts[i] = (int)next[i] + 1;
    for (Py_ssize_t k = 0; k < count; target.next += stack[k++].rows) {
        npy_intp begin = target.next[0], end = target.next[stack[k].rows];
        if (walk(&stack[k], PLACE, target)) return -1;
        if (must_be_finite && check_finite(&stack[k], target.values + begin, end - begin)) return -1;
    }
    return 0;
}

/* Puts some matrices of one width, one below the other, in a compressed_type. */
int pysumt_compress(const Matrix *stack, Py_ssize_t count, int must_be_finite, void *compressed)
{
    npy_intp rows = 0;
    for (Py_ssize_t k = 0; k < count; k++) rows += stack[k].rows;
    npy_intp *next = PyMem_Calloc(rows + 1, sizeof *next);
    int outcome = next ? sort_by_rows(stack, count, must_be_finite, compressed, next) : (PyErr_NoMemory(), -1);
    PyMem_Free(next);
    return outcome;
}
