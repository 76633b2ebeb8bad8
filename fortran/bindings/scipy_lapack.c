/* Defines the BLAS and LAPACK symbols that the Fortran code calls, and forwards each to SciPy's library. */
#include "bindings.h"

#include <pthread.h>
#include <stdint.h>
#include <string.h>

/* A letter for each argument: c is a character, d reals, s one of the matrices' sizes, i another integer that is
 * read, o one that is written, and p the pivots, of which there are as many as the first size. */
#define ROUTINES(X) \
    X(blas, dgemm, 13, "ccsssddididdi") \
    X(blas, dgemv, 11, "cssddididdi") \
    X(blas, dtrsv, 8, "cccsdidi") \
    X(blas, dsyrk, 10, "ccssddiddi") \
    X(blas, dtrsm, 11, "ccccssddidi") \
    X(lapack, dpotrf, 5, "csdio") \
    X(lapack, dlasyf, 10, "csiodipdio") \
    X(lapack, dsyev, 9, "ccsdiddio")
#define MOST_ARGUMENTS 13

typedef struct {
    const char *module, *name, *kinds;
    void (*call)(void *address, void **arguments);
    void *address;
    int wide; /* whether its integers have 64 bits, as in an ILP64 build. Ours have 32. */
} Routine;

/* Threads.
 *
 * NumPy's and SciPy's wheels each bring a pool of OpenBLAS threads, and on mid-sized matrices the two fight for the
 * cores. So SciPy's is held to one thread, but only during our own calls: the setting belongs to the whole process,
 * and the user's functions, and whoever saves and restores it, must find it as they left it. */

/* In entries of a call's largest matrix. OpenBLAS starts no threads below the first, and they pay above the second. */
static const double threads_start = 1e3, threads_pay = 4e6;

static struct {
    pthread_mutex_t lock;
    int (*get)(void);
    void (*set)(int);
    int holders, found;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void lock_pool(void) { pthread_mutex_lock(&pool.lock); }
static void unlock_pool(void) { pthread_mutex_unlock(&pool.lock); }

/* A number other than ours was set meanwhile, by the user on another thread, and stays. */
static void restore_threads(void)
{
    if (pool.found != 1 && pool.get() == 1) pool.set(pool.found);
}

static int hold_threads(void)
{
    lock_pool();
    int held = pool.set != NULL;
    if (held && pool.holders++ == 0 && (pool.found = pool.get()) != 1) pool.set(1);
    unlock_pool();
    return held;
}

static void release_threads(void)
{
    lock_pool();
    if (--pool.holders == 0) restore_threads();
    unlock_pool();
}

/* The threads that held the pool do not live on in the child of a fork. */
static void release_in_child(void)
{
    if (pool.holders > 0) restore_threads();
    pool.holders = 0;
    unlock_pool();
}

/* Called through ctypes, with OpenBLAS's own two functions. */
Py_EXPORTED_SYMBOL void pysumt_use_thread_controls(int (*get)(void), void (*set)(int))
{
    lock_pool();
    int first = pool.set == NULL;
    pool.get = get;
    pool.set = set;
    unlock_pool();
    if (first) pthread_atfork(lock_pool, unlock_pool, release_in_child);
}

static inline int threads_harm(const char *kinds, int count, void **arguments)
{
    double largest = 0, entries = 0;
    int sizes = 0;
    for (int k = 0; k < count; k++) {
        if (kinds[k] != 's') continue;
        double size = *(int *)arguments[k];
        entries = Py_MAX(entries, largest * size);
        largest = Py_MAX(largest, size);
        sizes++;
    }
    if (sizes == 1) entries = largest * largest;
    return threads_start < entries && entries < threads_pay;
}

/* Forwarding. */

static void call_wide(const Routine *routine, void **narrow)
{
    const char *kinds = routine->kinds;
    /* The pivots are those of one dense matrix, so they are few. */
    int order = strchr(kinds, 'p') ? *(int *)narrow[strcspn(kinds, "s")] : 0;
    int64_t integers[MOST_ARGUMENTS], pivots[order + 1];
    void *wide[MOST_ARGUMENTS];
    for (int k = 0; kinds[k]; k++) {
        int *given = narrow[k];
        integers[k] = kinds[k] == 's' || kinds[k] == 'i' ? *given : 0;
        wide[k] = kinds[k] == 'c' || kinds[k] == 'd' ? narrow[k] : kinds[k] == 'p' ? pivots : &integers[k];
        if (kinds[k] == 'p')
            for (int i = 0; i < order; i++) pivots[i] = given[i];
    }
    routine->call(routine->address, wide);
    for (int k = 0; kinds[k]; k++) {
        int *given = narrow[k];
        if (kinds[k] == 'o') *given = (int)integers[k];
        if (kinds[k] == 'p')
            for (int i = 0; i < order; i++) given[i] = (int)pivots[i];
    }
}

/* Every Fortran argument is an address. LIST_k(F) applies F to the numbers of k of them. */
#define LIST_5(F) F(0), F(1), F(2), F(3), F(4)
#define LIST_6(F) LIST_5(F), F(5)
#define LIST_7(F) LIST_6(F), F(6)
#define LIST_8(F) LIST_7(F), F(7)
#define LIST_9(F) LIST_8(F), F(8)
#define LIST_10(F) LIST_9(F), F(9)
#define LIST_11(F) LIST_10(F), F(10)
#define LIST_12(F) LIST_11(F), F(11)
#define LIST_13(F) LIST_12(F), F(12)
#define DECLARED(k) void *a##k
#define NAMED(k) a##k
#define INDEXED(k) arguments[k]

#define FORWARD(library, name, count, kinds) \
    _Static_assert(sizeof kinds == count + 1, #name " needs a letter for each argument"); \
    static void call_##name(void *address, void **arguments) \
    { \
        ((void (*)(LIST_##count(DECLARED)))address)(LIST_##count(INDEXED)); \
    } \
    static Routine scipy_##name = {"scipy.linalg.cython_" #library, #name, kinds, call_##name}; \
    __attribute__((visibility("hidden"))) void name##_(LIST_##count(DECLARED)) \
    { \
        void *arguments[] = {LIST_##count(NAMED)}; \
        int held = threads_harm(kinds, count, arguments) && hold_threads(); \
        if (scipy_##name.wide) call_wide(&scipy_##name, arguments); \
        else call_##name(scipy_##name.address, arguments); \
        if (held) release_threads(); \
    }
ROUTINES(FORWARD)

/* Loading. */

/* Whether a capsule's name, such as "void (char *, int *, ..._d *)", declares these kinds, with this integer. */
static int declares(const char *signature, const char *kinds, const char *integer)
{
    if (!signature || strncmp(signature, "void (", 6) != 0) return 0;
    const char *type = signature + 6;
    for (; *kinds; kinds++) {
        const char *wanted = *kinds == 'c' ? "char" : *kinds == 'd' ? "double" : integer;
        size_t length = strcspn(type, " ");
        int scipys_double = *kinds == 'd' && length > 2 && strncmp(type + length - 2, "_d", 2) == 0;
        if (!scipys_double && (length != strlen(wanted) || strncmp(type, wanted, length) != 0)) return 0;
        const char *rest = kinds[1] ? " *, " : " *)";
        if (strncmp(type + length, rest, strlen(rest)) != 0) return 0;
        type += length + strlen(rest);
    }
    return 1;
}

static void load(Routine *routine)
{
    if (PyErr_Occurred()) return;
    PyObject *module = PyImport_ImportModule(routine->module);
    PyObject *capsules = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    PyObject *capsule = capsules ? PyMapping_GetItemString(capsules, routine->name) : NULL;
    const char *signature = capsule ? PyCapsule_GetName(capsule) : NULL;
    int wide = declares(signature, routine->kinds, "int64_t");
    if (wide || declares(signature, routine->kinds, "int")) {
        routine->wide = wide;
        routine->address = PyCapsule_GetPointer(capsule, signature);
    } else if (!PyErr_Occurred()) {
        PyErr_Format(PyExc_ImportError,
                     "pysumt cannot use this build of SciPy: %s.%s has the unknown signature '%s'. "
                     "Install one of SciPy's own wheels.",
                     routine->module, routine->name, signature ? signature : "");
    }
    Py_XDECREF(capsule);
    Py_XDECREF(capsules);
    Py_XDECREF(module);
}

int pysumt_load_lapack(void)
{
#define LOAD(library, name, count, kinds) load(&scipy_##name);
    ROUTINES(LOAD)
    return PyErr_Occurred() ? -1 : 0;
}
