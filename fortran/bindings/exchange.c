/* Reads arguments from a Python dict, and writes results to it. The caller holds the GIL.
 *
 * After any failure the exception stays set, later writes do nothing, and f2py raises it on return. */
#include "bindings.h"

/* A borrowed reference, or NULL if the name is absent or None. */
PyObject *pysumt_find(PyObject *dict, const char *name)
{
    PyObject *value = PyDict_GetItemString(dict, name);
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

static PyObject *store(PyObject *dict, const char *name, PyObject *value)
{
    int failed = !value || PyDict_SetItemString(dict, name, value);
    Py_XDECREF(value);
    return failed ? NULL : value;
}

void pysumt_put_real(PyObject *dict, const char *name, double value)
{
    if (!PyErr_Occurred()) store(dict, name, PyFloat_FromDouble(value));
}

void pysumt_put_integer(PyObject *dict, const char *name, int value, int is_logical)
{
    if (!PyErr_Occurred()) store(dict, name, is_logical ? PyBool_FromLong(value) : PyLong_FromLong(value));
}

void pysumt_put_text(PyObject *dict, const char *name, const char *text)
{
    if (!PyErr_Occurred()) store(dict, name, PyUnicode_FromString(text));
}

void pysumt_put_array(PyObject *dict, const char *name, const double *data, int rank, const npy_intp *shape)
{
    if (PyErr_Occurred()) return;
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(rank, shape, NPY_DOUBLE);
    if (array && PyArray_SIZE(array)) memcpy(PyArray_DATA(array), data, PyArray_NBYTES(array));
    store(dict, name, (PyObject *)array);
}

/* The dict under a name, which is made if it is absent. */
PyObject *pysumt_section(PyObject *dict, const char *name)
{
    if (PyErr_Occurred()) return NULL;
    PyObject *section = pysumt_find(dict, name);
    return section ? section : store(dict, name, PyDict_New());
}
