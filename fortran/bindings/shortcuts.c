/* Checks plain input for the Python layer, since each call of NumPy costs about as much as an iteration of a small solve.
 *
 * None of these reports a mistake. For anything unusual they answer None, and Python looks again. */
#include "bindings.h"

#include <math.h>

/* In python_problem.f90. */
void pysumt_drop_remote(npy_intp n, double *lower, double *upper);

static int is_doubles(PyObject *value)
{
    PyArrayObject *array = (PyArrayObject *)value;
    return PyArray_CheckExact(value) && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISBEHAVED_RO(array);
}

static int is_contiguous(PyObject *value) { return is_doubles(value) && PyArray_IS_C_CONTIGUOUS((PyArrayObject *)value); }

static double *data(PyObject *array) { return PyArray_DATA((PyArrayObject *)array); }

static npy_intp size(PyObject *array) { return PyArray_SIZE((PyArrayObject *)array); }

/* Reads a float or an int, and takes None for `blank`. Anything else gives NaN. */
static double number(PyObject *value, double blank)
{
    if (PyFloat_Check(value)) return PyFloat_AS_DOUBLE(value);
    if (!PyLong_CheckExact(value)) return value == Py_None ? blank : NAN;
    int overflow;
    long long whole = PyLong_AsLongLongAndOverflow(value, &overflow);
    return overflow ? NAN : (double)whole;
}

/* Fills `out` from a number, or from a vector or list of 1 or n entries, and otherwise with NaN. */
static void spread(PyObject *value, double blank, npy_intp n, double *out)
{
    PyArrayObject *array = (PyArrayObject *)value;
    if (is_doubles(value) && PyArray_NDIM(array) == 1 && (size(value) == n || size(value) == 1)) {
        npy_intp stride = size(value) == 1 ? 0 : PyArray_STRIDE(array, 0);
        for (npy_intp i = 0; i < n; i++) out[i] = *(double *)(PyArray_BYTES(array) + i * stride);
    } else if (PyList_CheckExact(value) && PyList_GET_SIZE(value) == n) {
        for (npy_intp i = 0; i < n; i++) out[i] = number(PyList_GET_ITEM(value, i), blank);
    } else {
        double one = number(value, blank);
        for (npy_intp i = 0; i < n; i++) out[i] = one;
    }
}

/* plain_limits(lower, upper, n): two fresh vectors, with some value between each pair of entries.
 * A remote limit becomes infinite. */
static PyObject *plain_limits(PyObject *module, PyObject *args)
{
    PyObject *lower, *upper;
    npy_intp n;
    if (!PyArg_ParseTuple(args, "OOn", &lower, &upper, &n)) return NULL;
    PyObject *low = PyArray_SimpleNew(1, &n, NPY_DOUBLE), *high = low ? PyArray_SimpleNew(1, &n, NPY_DOUBLE) : NULL;
    PyObject *answer = NULL;
    if (high) {
        spread(lower, -INFINITY, n, data(low));
        spread(upper, INFINITY, n, data(high));
        int ordered = 1;
        for (npy_intp i = 0; i < n; i++) ordered &= data(high)[i] - data(low)[i] >= 0;
        pysumt_drop_remote(n, data(low), data(high));
        answer = ordered ? PyTuple_Pack(2, low, high) : Py_NewRef(Py_None);
    }
    Py_XDECREF(low);
    Py_XDECREF(high);
    return answer;
}

/* is_plain_and_finite(array): whether it is contiguous float64, with no NaN or infinity. */
static PyObject *is_plain_and_finite(PyObject *module, PyObject *array)
{
    int good = is_contiguous(array);
    for (npy_intp i = 0, n = good ? size(array) : 0; i < n; i++) good &= isfinite(data(array)[i]) != 0;
    return PyBool_FromLong(good);
}

static PyObject *count(PyObject *args, int equal)
{
    PyObject *one, *other;
    if (!PyArg_UnpackTuple(args, "count", 2, 2, &one, &other)) return NULL;
    if (!is_contiguous(one) || !is_contiguous(other) || size(one) != size(other)) {
        return PyErr_Format(PyExc_TypeError, "the compiled core compares only contiguous float64 arrays of one size");
    }
    npy_intp found = 0;
    for (npy_intp i = 0, n = size(one); i < n; i++) found += equal ? data(one)[i] == data(other)[i] : data(one)[i] < data(other)[i];
    return PyLong_FromSsize_t(found);
}

static PyObject *count_below(PyObject *module, PyObject *args) { return count(args, 0); }

static PyObject *count_equal(PyObject *module, PyObject *args) { return count(args, 1); }

/* _core.pyf calls this as the module is made. */
int pysumt_add_shortcuts(PyObject *module)
{
    static PyMethodDef functions[] = {
        {"plain_limits", plain_limits, METH_VARARGS},
        {"is_plain_and_finite", is_plain_and_finite, METH_O},
        {"count_below", count_below, METH_VARARGS},
        {"count_equal", count_equal, METH_VARARGS},
        {NULL},
    };
    return PyModule_AddFunctions(module, functions);
}
