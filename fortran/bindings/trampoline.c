/* Calls Python functions for Fortran.
 *
 * Each call gets a fresh copy of x, and its answer is checked and copied back. On a failure the exception stays set
 * and `failed` is raised in the session, so that Fortran unwinds normally and frees what it holds. */
#include "bindings.h"

#include <time.h>

#define POLL_SECONDS 0.02
#define STACK_ARGUMENTS 8
#define LONGEST_SPARE 1000 /* beyond this the copy costs more than the array */

/* The twin of session_type in callback.f90. */
typedef struct {
    PyThreadState *released; /* not NULL while the GIL is given up */
    double next_poll, max_memory;
    int failed;
    int single_precision;
    int tentative; /* whether an error that means "undefined here" gives NaN */
} Session;

/* From answers.py. The last two convert an answer that is not a plain array, or raise. */
static PyObject *tentatively, *coerce, *coerce_matrix;

static void enter(Session *session)
{
    if (session->released) PyEval_RestoreThread(session->released);
}

static void leave(Session *session)
{
    session->failed = PyErr_Occurred() != NULL;
    if (session->released) session->released = PyEval_SaveThread();
}

void pysumt_begin(Session *session)
{
    if (!coerce_matrix && pysumt_load_lapack() == 0) {
        PyObject *module = PyImport_ImportModule("pysumt._input.answers");
        if (module) tentatively = PyObject_GetAttrString(module, "tentatively");
        if (module && tentatively) coerce = PyObject_GetAttrString(module, "coerce");
        if (module && coerce) coerce_matrix = PyObject_GetAttrString(module, "coerce_matrix");
        Py_XDECREF(module);
    }
    *session = (Session){.max_memory = INFINITY, .failed = !coerce_matrix};
}

/* Ends the session with a MemoryError. */
void pysumt_refuse(Session *session, const char *reason)
{
    if (session->failed) return;
    enter(session);
    PyErr_SetString(PyExc_MemoryError, reason);
    leave(session);
}

void pysumt_release(Session *session)
{
    if (!session->released) session->released = PyEval_SaveThread();
}

void pysumt_acquire(Session *session)
{
    enter(session);
    session->released = NULL;
}

/* Now and then, lets other threads and the signal handlers run. */
void pysumt_poll(Session *session)
{
    struct timespec now;
#ifdef CLOCK_MONOTONIC_COARSE
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
    if (session->failed || seconds < session->next_poll) return;
    int first = session->next_poll == 0;
    session->next_poll = seconds + POLL_SECONDS;
    if (first) return;
    if (!session->released) PyEval_RestoreThread(PyEval_SaveThread());
    enter(session);
    PyErr_CheckSignals();
    leave(session);
}

static PyObject *new_vector(const double *data, npy_intp size)
{
    PyObject *vector = PyArray_SimpleNew(1, &size, NPY_DOUBLE);
    if (vector && size) memcpy(PyArray_DATA((PyArrayObject *)vector), data, size * sizeof *data);
    return vector;
}

/* The last x that no function kept. Making and freeing an array is most of what a call costs us. */
static PyObject *spare;

static PyObject *lend_vector(const double *data, npy_intp size)
{
    PyObject *vector = spare;
    if (!vector || PyArray_DIM((PyArrayObject *)vector, 0) != size) return new_vector(data, size);
    spare = NULL;
    memcpy(PyArray_DATA((PyArrayObject *)vector), data, size * sizeof *data);
    return vector;
}

/* Keeps a vector of which there is no other reference, not even a weak one, if it is still as it was made. */
static void take_back(PyObject *vector)
{
    PyArrayObject *array = (PyArrayObject *)vector;
    if (Py_REFCNT(vector) == 1 && PyArray_CheckExact(vector) && !((PyArrayObject_fields *)array)->weakreflist &&
        PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) <= LONGEST_SPARE && PyArray_TYPE(array) == NPY_DOUBLE &&
        PyArray_ISCARRAY(array) && PyArray_CHKFLAGS(array, NPY_ARRAY_OWNDATA)) {
        Py_XSETREF(spare, vector);
    } else {
        Py_DECREF(vector);
    }
}

/* `function` is the tuple (callable, args, label). It is called on x, then the weights if there are any, then args.
 * With n < 0, x is passed as a float. */
static PyObject *call(Session *session, PyObject *function, int n, const double *x, int m, const double *weights)
{
    PyObject *args = PyTuple_GET_ITEM(function, 1), *answer = NULL, *stack[STACK_ARGUMENTS], **all = stack;
    PyObject *callable = PyTuple_GET_ITEM(function, 0);
    Py_ssize_t own = weights ? 2 : 1, count = own + PyTuple_GET_SIZE(args);
    if (PyErr_CheckSignals()) return NULL;
    if (count >= STACK_ARGUMENTS && !(all = PyMem_New(PyObject *, count + 1))) return PyErr_NoMemory();
    all[0] = callable;
    all[1] = n < 0 ? PyFloat_FromDouble(*x) : lend_vector(x, n);
    if (weights) all[2] = new_vector(weights, m);
    for (Py_ssize_t i = own; i < count; i++) all[i + 1] = PyTuple_GET_ITEM(args, i - own);
    if (all[1] && all[own]) {
        answer = session->tentative ? PyObject_Vectorcall(tentatively, all, count + 1, NULL)
                                    : PyObject_Vectorcall(callable, all + 1, count | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
    }
    if (weights) Py_XDECREF(all[2]);
    if (all[1]) take_back(all[1]);
    if (all != stack) PyMem_Free(all);
    return answer;
}

/* Whether an array has the shape (rows, columns), or is a row or column of the right length where that is a vector. */
static int fits(PyArrayObject *array, npy_intp rows, npy_intp columns)
{
    int rank = PyArray_NDIM(array);
    if (rank > 2) return 0;
    if ((rank > 0 ? PyArray_DIM(array, 0) : 1) * (rank > 1 ? PyArray_DIM(array, 1) : 1) != rows * columns) return 0;
    if (rows > 1 && columns > 1) return rank == 2 && PyArray_DIM(array, 0) == rows;
    return rank < 2 || PyArray_DIM(array, 0) == 1 || PyArray_DIM(array, 1) == 1;
}

/* An array of real numbers with the right shape, or NULL (and no exception) if `coerce` has to look at the answer. */
static PyArrayObject *plain_array(PyObject *answer, npy_intp rows, npy_intp columns)
{
    PyArrayObject *array = NULL;
    if (PyArray_CheckExact(answer)) {
        array = (PyArrayObject *)Py_NewRef(answer);
    } else if (PyList_CheckExact(answer) || PyTuple_CheckExact(answer) || PyLong_CheckExact(answer)) {
        array = (PyArrayObject *)PyArray_FROM_O(answer);
        if (!array && PyErr_ExceptionMatches(PyExc_Exception)) PyErr_Clear();
    }
    if (array && !((PyArray_ISFLOAT(array) || PyArray_ISINTEGER(array)) && fits(array, rows, columns))) Py_CLEAR(array);
    return array;
}

/* Takes an array of real numbers, or NULL, and gives it as contiguous float64. */
static PyObject *as_doubles(Session *session, PyArrayObject *array)
{
    if (!array || (PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISCARRAY_RO(array))) return (PyObject *)array;
    if (PyArray_TYPE(array) == NPY_FLOAT) session->single_precision = 1;
    PyObject *converted = PyArray_FROM_OTF((PyObject *)array, NPY_DOUBLE, NPY_ARRAY_IN_ARRAY | NPY_ARRAY_FORCECAST);
    Py_DECREF(array);
    return converted;
}

/* The source of a Matrix; or, if products will do and the answer is an operator, the function that multiplies. */
static PyObject *matrix_source(Session *session, PyObject *label, PyObject *answer, int rows, int columns, int products)
{
    PyObject *source = (PyObject *)plain_array(answer, rows, columns);
    if (!source && !PyErr_Occurred()) {
        source = PyObject_CallFunction(coerce_matrix, "OO(ii)di", answer, label, rows, columns, session->max_memory, products);
    }
    if (source && PyArray_Check(source)) return as_doubles(session, (PyArrayObject *)source);
    if (source && PyTuple_Check(source) && PyTuple_GET_ITEM(source, 4) == Py_True) session->single_precision = 1;
    return source;
}

/* Copies an answer to `out`. Its rank is 0, 1 (rows entries) or 2 (rows by columns). */
static void unpack(Session *session, PyObject *function, PyObject *answer, int rank, int rows, int columns, double *out)
{
    if (rows == 1 && columns == 1 && PyFloat_Check(answer)) {
        *out = PyFloat_AS_DOUBLE(answer);
        return;
    }
    if (session->tentative && answer == Py_NotImplemented) {
        for (size_t k = 0; k < (size_t)rows * columns; k++) out[k] = NAN;
        return;
    }
    PyObject *label = PyTuple_GET_ITEM(function, 2), *source;
    if (rank == 2) {
        source = matrix_source(session, label, answer, rows, columns, 0);
    } else {
        source = (PyObject *)plain_array(answer, rows, 1);
        if (!source && !PyErr_Occurred()) source = PyObject_CallFunction(coerce, rank ? "OO(i)" : "OO()", answer, label, rows);
        source = as_doubles(session, (PyArrayObject *)source);
    }
    if (source) pysumt_scatter(&(Matrix){source, label, rows, columns}, out);
    Py_XDECREF(source);
}

void pysumt_call(Session *session, PyObject *function, int n, const double *x, int m, const double *weights, int rank,
                 int rows, int columns, double *out)
{
    if (session->failed) return;
    enter(session);
    PyObject *answer = call(session, function, n, x, m, weights);
    if (answer) unpack(session, function, answer, rank, rows, columns, out);
    Py_XDECREF(answer);
    leave(session);
}

/* Calls a function that returns (value, gradient). */
void pysumt_call_paired(Session *session, PyObject *function, int n, const double *x, double *value, double *gradient)
{
    if (session->failed) return;
    enter(session);
    PyObject *answer = call(session, function, n, x, 0, NULL), *pair = NULL;
    if (answer && (PyTuple_Check(answer) || PyList_Check(answer)) && PySequence_Fast_GET_SIZE(answer) == 2) {
        pair = PySequence_Tuple(answer);
    } else if (session->tentative && answer == Py_NotImplemented) {
        pair = PyTuple_Pack(2, answer, answer);
    } else if (answer) {
        PyErr_Format(PyExc_TypeError, "with jac=True, fun must return a pair (value, gradient), not %.80R", answer);
    }
    if (pair) unpack(session, function, PyTuple_GET_ITEM(pair, 0), 0, 1, 1, value);
    if (!PyErr_Occurred()) unpack(session, function, PyTuple_GET_ITEM(pair, 1), n < 0 ? 0 : 1, n < 0 ? 1 : n, 1, gradient);
    Py_XDECREF(pair);
    Py_XDECREF(answer);
    leave(session);
}

/* Calls a function that returns a matrix, and fills a compressed_type. If `keeper` is a dict and the answer is an
 * operator, that is kept there under "product", for pysumt_multiply, and the result is 1. */
int pysumt_call_sparse(Session *session, PyObject *function, int n, const double *x, int m, const double *weights,
                       int rows, void *compressed, PyObject *keeper)
{
    if (session->failed) return 0;
    enter(session);
    PyObject *label = PyTuple_GET_ITEM(function, 2), *answer = call(session, function, n, x, m, weights);
    PyObject *source = answer ? matrix_source(session, label, answer, rows, n, keeper != NULL) : NULL;
    int by_products = source && PyCallable_Check(source);
    if (by_products) {
        PyObject *product = Py_BuildValue("O()O", source, label);
        if (product) PyDict_SetItemString(keeper, "product", product);
        Py_XDECREF(product);
    } else if (source) {
        pysumt_compress(&(Matrix){source, label, rows, n}, 1, 0, compressed);
    }
    Py_XDECREF(source);
    Py_XDECREF(answer);
    leave(session);
    return by_products;
}

void pysumt_multiply(Session *session, PyObject *keeper, int n, const double *vector, double *out)
{
    if (session->failed) return;
    enter(session);
    PyObject *product = PyMapping_GetItemString(keeper, "product");
    PyObject *answer = product ? call(session, product, n, vector, 0, NULL) : NULL;
    if (answer) unpack(session, product, answer, 1, n, 1, out);
    Py_XDECREF(answer);
    Py_XDECREF(product);
    leave(session);
}

void pysumt_call_with_text(Session *session, PyObject *callable, const char *text, int length)
{
    if (session->failed) return;
    enter(session);
    Py_XDECREF(PyObject_CallFunction(callable, "s#", text, (Py_ssize_t)length));
    leave(session);
}
