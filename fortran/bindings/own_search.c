/* Lends a ray to a line search that is written in Python, for as long as that search runs. */
#include "bindings.h"

/* In python_search.f90. It answers 0 once the search is over. */
int pysumt_probe(void *probe, double step, int wants_slope, double *answer);

typedef struct {
    void *probe; /* NULL once the search has returned */
    unsigned long thread;
    int busy;
    int released; /* whether the solve runs without the GIL, so that its callbacks expect to take it */
} Loan;

static void free_loan(PyObject *capsule) { PyMem_Free(PyCapsule_GetPointer(capsule, NULL)); }

/* ask(step, wants_slope) gives a float, or None if the search is over. */
static PyObject *ask(PyObject *capsule, PyObject *arguments)
{
    Loan *loan = PyCapsule_GetPointer(capsule, NULL);
    double step, answer;
    int wants_slope;
    if (!PyArg_ParseTuple(arguments, "dp", &step, &wants_slope)) return NULL;
    if (!loan->probe || loan->busy || loan->thread != PyThread_get_thread_ident()) {
        PyErr_SetString(PyExc_RuntimeError, "a ray can be used only by its line search, on that thread, until it returns");
        return NULL;
    }
    loan->busy = 1;
    PyThreadState *state = loan->released ? PyEval_SaveThread() : NULL;
    int open = pysumt_probe(loan->probe, step, wants_slope, &answer);
    if (state) PyEval_RestoreThread(state);
    loan->busy = 0;
    if (PyErr_Occurred()) return NULL;
    return open ? PyFloat_FromDouble(answer) : Py_NewRef(Py_None);
}

static PyMethodDef ask_method = {"ask", ask, METH_VARARGS, NULL};

static double call_search(PyObject *search, Loan given)
{
    Loan *loan = PyMem_New(Loan, 1);
    PyObject *capsule = loan ? PyCapsule_New(loan, NULL, free_loan) : PyErr_NoMemory();
    if (!capsule) {
        PyMem_Free(loan);
        return 0;
    }
    *loan = given;
    PyObject *function = PyCFunction_New(&ask_method, capsule);
    PyObject *answer = function ? PyObject_CallOneArg(search, function) : NULL;
    double step = answer ? PyFloat_AsDouble(answer) : 0;
    loan->probe = NULL;
    Py_XDECREF(answer);
    Py_XDECREF(function);
    Py_DECREF(capsule);
    return step;
}

/* Calls search(ask). The answer is 0 if an exception is pending. */
int pysumt_find_step(PyObject *search, void *probe, double *step)
{
    PyGILState_STATE state = PyGILState_Ensure();
    if (!PyErr_Occurred()) {
        *step = call_search(search, (Loan){probe, PyThread_get_thread_ident(), 0, state == PyGILState_UNLOCKED});
    }
    int done = !PyErr_Occurred();
    PyGILState_Release(state);
    return done;
}

/* Calls search.refuse(complaint), which raises. */
void pysumt_refuse_search(PyObject *search, const char *complaint)
{
    PyGILState_STATE state = PyGILState_Ensure();
    if (!PyErr_Occurred()) Py_XDECREF(PyObject_CallMethod(search, "refuse", "s", complaint));
    PyGILState_Release(state);
}

int pysumt_is_callable(PyObject *object) { return object && PyCallable_Check(object); }
