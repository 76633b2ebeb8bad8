/* Keeps a problem loaded between calls of EVALU, GRAD and OPT, and builds their results without a line of Python.
 *
 * Each function answers None to arguments that are not plainly right. Python then converts them or says what is wrong. */
#include "bindings.h"

#include <math.h>

/* The twin of figures_type in held_problem.f90. */
typedef struct {
    double value, fun, step, start_value;
    int feasible, feasibility_phase, success, ending, nfev, njev, counters[4];
} Figures;

void pysumt_held_evaluate(void *setting, const double *x, double r, double *g, double *h, double *gradient,
                          double *hessian, Figures *figures);
int pysumt_held_search(void *setting, const double *x, double r, const double *direction, double *end, Figures *figures);
void pysumt_held_free(void *setting);

typedef struct {
    void *setting;
    PyTypeObject *result; /* borrowed, like the next, from the module that asked */
    PyObject *endings;
    npy_intp n, inequalities, equalities;
} Held;

enum { VALUE, FEASIBLE, FUN, INEQUALITIES, EQUALITIES, GRADIENT, HESSIAN, NFEV, NJEV, X, STEP, START_VALUE, PHASE,
       ENDING, SUCCESS, COUNTERS, FIRST_COUNTER, KEYS = FIRST_COUNTER + 4 };
static const char *const names[KEYS] = {
    "value", "feasible", "fun", "inequalities", "equalities", "gradient", "hessian", "nfev", "njev", "x", "step",
    "start_value", "feasibility_phase", "ending", "success", "counters", "reversals", "bracket_points", "refinements",
    "reductions"};
static PyObject *keys[KEYS], *no_arguments;

static double *entries(PyObject *array) { return array ? PyArray_DATA((PyArrayObject *)array) : NULL; }

static PyObject *new_array(int rank, npy_intp length)
{
    return PyErr_Occurred() ? NULL : PyArray_SimpleNew(rank, ((npy_intp[]){length, length}), NPY_DOUBLE);
}

static int read_number(PyObject *object, double *number)
{
    if (!PyFloat_Check(object) && !PyLong_CheckExact(object)) return 0;
    *number = PyFloat_AsDouble(object);
    if (!PyErr_Occurred()) return isfinite(*number);
    PyErr_Clear();
    return 0;
}

/* A vector of n finite numbers, or NULL. The core copies it before any function can change it. */
static PyObject *plain_vector(PyObject *object, npy_intp n)
{
    if (PyArray_CheckExact(object)) {
        PyArrayObject *array = (PyArrayObject *)object;
        if (PyArray_TYPE(array) != NPY_DOUBLE || PyArray_NDIM(array) != 1 || PyArray_DIM(array, 0) != n) return NULL;
        if (!PyArray_ISCARRAY_RO(array)) return NULL;
        for (npy_intp i = 0; i < n; i++) {
            if (!isfinite(entries(object)[i])) return NULL;
        }
        return Py_NewRef(object);
    }
    if (!(PyList_CheckExact(object) || PyTuple_CheckExact(object)) || PySequence_Fast_GET_SIZE(object) != n) return NULL;
    PyObject *vector = new_array(1, n);
    for (npy_intp i = 0; vector && i < n; i++) {
        if (!read_number(PySequence_Fast_GET_ITEM(object, i), entries(vector) + i)) Py_CLEAR(vector);
    }
    return vector;
}

/* Takes over the reference to the value. After a failure the dict is NULL. */
static void put(PyObject **dict, int key, PyObject *value)
{
    if (*dict && (!value || PyDict_SetItem(*dict, keys[key], value))) Py_CLEAR(*dict);
    Py_XDECREF(value);
}

static PyObject *new_result(const Held *held)
{
    return PyErr_Occurred() ? NULL : PyDict_Type.tp_new(held->result, no_arguments, NULL);
}

static PyObject *declined(void) { return PyErr_Occurred() ? NULL : Py_NewRef(Py_None); }

/* evaluate(x, r, order) */
static PyObject *evaluate(PyObject *capsule, PyObject *const *arguments, Py_ssize_t count)
{
    const Held *held = PyCapsule_GetPointer(capsule, NULL);
    Figures figures = {0};
    double r;
    PyObject *x = count == 3 && read_number(arguments[1], &r) && r > 0 ? plain_vector(arguments[0], held->n) : NULL;
    if (!x) return declined();
    long order = PyLong_AsLong(arguments[2]);
    PyObject *g = new_array(1, held->inequalities), *h = new_array(1, held->equalities);
    PyObject *gradient = order > 0 ? new_array(1, held->n) : NULL, *hessian = order > 1 ? new_array(2, held->n) : NULL;
    if (!PyErr_Occurred()) {
        pysumt_held_evaluate(held->setting, entries(x), r, entries(g), entries(h), entries(gradient), entries(hessian),
                             &figures);
    }
    Py_DECREF(x);
    if (order > 0 && !figures.feasible && !PyErr_Occurred()) {
        PyErr_SetString(PyExc_ValueError, "x must lie strictly inside the inequalities, at a point where fun is finite");
    }
    PyObject *result = new_result(held);
    put(&result, VALUE, PyFloat_FromDouble(figures.value));
    put(&result, FEASIBLE, PyBool_FromLong(figures.feasible));
    put(&result, FUN, PyFloat_FromDouble(figures.fun));
    put(&result, INEQUALITIES, g);
    put(&result, EQUALITIES, h);
    if (gradient) put(&result, GRADIENT, gradient);
    if (hessian) put(&result, HESSIAN, hessian);
    put(&result, NFEV, PyLong_FromLong(figures.nfev));
    put(&result, NJEV, PyLong_FromLong(figures.njev));
    return result;
}

/* search(x, r, direction) */
static PyObject *search(PyObject *capsule, PyObject *const *arguments, Py_ssize_t count)
{
    const Held *held = PyCapsule_GetPointer(capsule, NULL);
    Figures figures = {0};
    double r;
    PyObject *x = count == 3 && read_number(arguments[1], &r) && r > 0 ? plain_vector(arguments[0], held->n) : NULL;
    PyObject *direction = x ? plain_vector(arguments[2], held->n) : NULL;
    PyObject *end = direction ? new_array(1, held->n) : NULL;
    if (end && !pysumt_held_search(held->setting, entries(x), r, entries(direction), entries(end), &figures)) Py_CLEAR(end);
    Py_XDECREF(x);
    Py_XDECREF(direction);
    if (!end) return declined();
    PyObject *result = new_result(held), *counters = result ? PyDict_New() : NULL;
    for (int i = 0; i < 4; i++) put(&counters, FIRST_COUNTER + i, PyLong_FromLong(figures.counters[i]));
    put(&result, X, end);
    put(&result, STEP, PyFloat_FromDouble(figures.step));
    put(&result, VALUE, PyFloat_FromDouble(figures.value));
    put(&result, START_VALUE, PyFloat_FromDouble(figures.start_value));
    put(&result, PHASE, PyBool_FromLong(figures.feasibility_phase));
    put(&result, ENDING, Py_NewRef(PyTuple_GET_ITEM(held->endings, figures.ending - 1)));
    put(&result, SUCCESS, PyBool_FromLong(figures.success));
    put(&result, COUNTERS, counters);
    put(&result, NFEV, PyLong_FromLong(figures.nfev));
    put(&result, NJEV, PyLong_FromLong(figures.njev));
    return result;
}

static PyMethodDef methods[] = {
    {"evaluate", (PyCFunction)(void (*)(void))evaluate, METH_FASTCALL, NULL},
    {"search", (PyCFunction)(void (*)(void))search, METH_FASTCALL, NULL},
};

static void free_held(PyObject *capsule)
{
    Held *held = PyCapsule_GetPointer(capsule, NULL);
    pysumt_held_free(held->setting);
    PyMem_Free(held);
}

static int intern_keys(void)
{
    for (int i = 0; i < KEYS; i++) {
        if (!keys[i] && !(keys[i] = PyUnicode_InternFromString(names[i]))) return 0;
    }
    return no_arguments || (no_arguments = PyTuple_New(0));
}

/* Takes over the setting, and puts the two functions that use it into `answer`. `forms` is (result type, endings). */
void pysumt_hold(PyObject *answer, PyObject *forms, void *setting, int n, int inequalities, int equalities)
{
    Held *held = !PyErr_Occurred() && intern_keys() ? PyMem_New(Held, 1) : NULL;
    PyObject *capsule = held ? PyCapsule_New(held, NULL, free_held) : NULL;
    if (!capsule) {
        if (!PyErr_Occurred()) PyErr_NoMemory();
        pysumt_held_free(setting);
        PyMem_Free(held);
        return;
    }
    *held = (Held){setting, (PyTypeObject *)PyTuple_GET_ITEM(forms, 0), PyTuple_GET_ITEM(forms, 1), n, inequalities,
                   equalities};
    for (int i = 0; i < 2 && !PyErr_Occurred(); i++) {
        PyObject *function = PyCFunction_New(methods + i, capsule);
        if (function) PyDict_SetItemString(answer, methods[i].ml_name, function);
        Py_XDECREF(function);
    }
    Py_DECREF(capsule);
}
