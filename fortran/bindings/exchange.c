/* Reads arguments from a Python dict, and writes results to it. The caller holds the GIL.
 *
 * After any failure the exception stays set, later writes do nothing, and f2py raises it on return. */
#include "bindings.h"

#define KEPT_NAMES 1024 /* several times as many as are in use, so that few share a place */

/* A borrowed string for a name. Making one for each look-up would take a third of the time of a trivial solve. */
static PyObject *key(const char *name, int length)
{
    static PyObject *kept[KEPT_NAMES];
    unsigned hash = 0;
    for (int i = 0; i < length; i++) hash = 31 * hash + (unsigned char)name[i];
    PyObject **place = &kept[hash % KEPT_NAMES];
    if (*place && PyUnicode_GET_LENGTH(*place) == length && !memcmp(PyUnicode_DATA(*place), name, length)) return *place;
    Py_XSETREF(*place, PyUnicode_FromStringAndSize(name, length));
    if (*place) PyUnicode_InternInPlace(place);
    return *place;
}

/* A borrowed reference, or NULL if the name is absent or None. */
PyObject *pysumt_find(PyObject *dict, const char *name, int length)
{
    PyObject *text = key(name, length), *value = text ? PyDict_GetItemWithError(dict, text) : NULL;
    return value == Py_None ? NULL : value;
}

double pysumt_real(PyObject *value) { return PyFloat_AsDouble(value); }

void *pysumt_address(PyObject *value) { return PyLong_AsVoidPtr(value); }

Py_ssize_t pysumt_length(PyObject *list) { return PyList_Size(list); }

PyObject *pysumt_item(PyObject *list, Py_ssize_t index) { return PyList_GetItem(list, index); }

const char *pysumt_text(PyObject *value, Py_ssize_t *length) { return PyUnicode_AsUTF8AndSize(value, length); }

const double *pysumt_array(PyObject *value, Py_ssize_t *size)
{
    PyArrayObject *array = (PyArrayObject *)value;
    if (!PyArray_Check(value) || PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array)) {
        PyErr_SetString(PyExc_TypeError, "the compiled core takes only contiguous float64 arrays");
        return NULL;
    }
    *size = PyArray_SIZE(array);
    return PyArray_DATA(array);
}

/* The reason may be empty. */
void pysumt_no_memory(const char *reason)
{
    if (PyErr_Occurred()) return;
    PyErr_SetString(PyExc_MemoryError, *reason ? reason : "the solver could not allocate its work arrays");
}

/* Stacks a list of (source, label, rows) in one compressed_type. */
int pysumt_stack(PyObject *list, int columns, void *compressed)
{
    if (PyErr_Occurred()) return -1;
    Py_ssize_t count = PyList_GET_SIZE(list);
    Matrix *stack = PyMem_New(Matrix, count);
    int failed = !stack;
    if (failed) PyErr_NoMemory();
    for (Py_ssize_t k = 0; k < count && !failed; k++) {
        stack[k].columns = columns;
        failed = !PyArg_ParseTuple(PyList_GET_ITEM(list, k), "OUn", &stack[k].source, &stack[k].label, &stack[k].rows);
    }
    failed = failed || pysumt_compress(stack, count, 1, compressed);
    PyMem_Free(stack);
    return -failed;
}

static PyObject *store(PyObject *dict, const char *name, int length, PyObject *value)
{
    PyObject *text = value ? key(name, length) : NULL;
    int failed = !text || PyDict_SetItem(dict, text, value);
    Py_XDECREF(value);
    return failed ? NULL : value;
}

void pysumt_put_real(PyObject *dict, const char *name, int length, double value)
{
    if (!PyErr_Occurred()) store(dict, name, length, PyFloat_FromDouble(value));
}

void pysumt_put_integer(PyObject *dict, const char *name, int length, int value, int is_logical)
{
    if (!PyErr_Occurred()) store(dict, name, length, is_logical ? PyBool_FromLong(value) : PyLong_FromLong(value));
}

void pysumt_put_text(PyObject *dict, const char *name, int length, const char *text)
{
    if (!PyErr_Occurred()) store(dict, name, length, PyUnicode_FromString(text));
}

void pysumt_put_array(PyObject *dict, const char *name, int length, const double *data, int rank, const npy_intp *shape)
{
    if (PyErr_Occurred()) return;
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(rank, shape, NPY_DOUBLE);
    if (array && PyArray_SIZE(array)) memcpy(PyArray_DATA(array), data, PyArray_NBYTES(array));
    store(dict, name, length, (PyObject *)array);
}

void pysumt_put_integers(PyObject *dict, const char *name, int length, const int *data, int size, int are_flags)
{
    if (PyErr_Occurred()) return;
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(1, &(npy_intp){size}, are_flags ? NPY_BOOL : NPY_INTP);
    for (int k = 0; array && k < size; k++) {
        if (are_flags) ((npy_bool *)PyArray_DATA(array))[k] = data[k] != 0;
        else ((npy_intp *)PyArray_DATA(array))[k] = data[k];
    }
    store(dict, name, length, (PyObject *)array);
}

/* The dict under a name, which is made if it is absent. */
PyObject *pysumt_section(PyObject *dict, const char *name, int length)
{
    if (PyErr_Occurred()) return NULL;
    PyObject *section = pysumt_find(dict, name, length);
    return section ? section : store(dict, name, length, PyDict_New());
}
