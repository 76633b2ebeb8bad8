/* Defines the BLAS and LAPACK symbols that the Fortran code calls, and forwards each to SciPy's library. */
#include "bindings.h"

#define ROUTINES(X) \
    X(blas, dgemm, 13) X(blas, dgemv, 11) X(blas, dtrsv, 8) X(blas, dsyrk, 10) X(blas, dtrsm, 11) \
    X(lapack, dpotrf, 5) X(lapack, dlasyf, 10) X(lapack, dsyev, 9)

/* Every Fortran argument is an address. LIST_k(T) writes k of them, each with the prefix T. */
#define LIST_5(T) T a1, T a2, T a3, T a4, T a5
#define LIST_6(T) LIST_5(T), T a6
#define LIST_7(T) LIST_6(T), T a7
#define LIST_8(T) LIST_7(T), T a8
#define LIST_9(T) LIST_8(T), T a9
#define LIST_10(T) LIST_9(T), T a10
#define LIST_11(T) LIST_10(T), T a11
#define LIST_12(T) LIST_11(T), T a12
#define LIST_13(T) LIST_12(T), T a13

#define FORWARD(library, name, count) \
    static void (*scipy_##name)(LIST_##count(void *)); \
    __attribute__((visibility("hidden"))) void name##_(LIST_##count(void *)) { scipy_##name(LIST_##count()); }
ROUTINES(FORWARD)

static void *find(const char *module_name, const char *name)
{
    if (PyErr_Occurred()) return NULL;
    PyObject *module = PyImport_ImportModule(module_name);
    PyObject *capsules = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    PyObject *capsule = capsules ? PyMapping_GetItemString(capsules, name) : NULL;
    void *address = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
    Py_XDECREF(capsule);
    Py_XDECREF(capsules);
    Py_XDECREF(module);
    return address;
}

int pysumt_load_lapack(void)
{
#define LOAD(library, name, count) *(void **)&scipy_##name = find("scipy.linalg.cython_" #library, #name);
    ROUTINES(LOAD)
    return PyErr_Occurred() ? -1 : 0;
}
