/* What the files of the Python binding share. dhbpe_hf/_core.pyi documents the result. */
#ifndef DH_BINDING_H
#define DH_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "../core/encode/encoder.h"

extern PyTypeObject BufferType, CounterType, BPEType, SegmenterType, SubstringsType, EncoderType,
    RowsType, LayoutType, DecoderType;

/* The members of a type that can be built from Python, by the names that its file must define. */
#define TYPE_SLOTS(Name, prefix)                                                                   \
    .tp_name = "dhbpe_hf._core." #Name, .tp_basicsize = sizeof(Name),                              \
    .tp_flags = Py_TPFLAGS_DEFAULT, .tp_dealloc = (destructor)prefix##_dealloc,                    \
    .tp_methods = prefix##_methods
#define METHOD(prefix, name) {#name, (PyCFunction)prefix##_##name, METH_VARARGS, NULL}

/* So many threads at a time can encode with a cache; see workers.c. */
#define WORKER_SLOTS 32

typedef struct {
    dh_worker *idle; /* NULL before its first use, and while it is lent */
    size_t lent_in;  /* the generation of the process that lent it, or 0 */
} WorkerSlot;

typedef struct {
    PyObject_HEAD
    dh_segmenter segmenter;
    /* The caches hold this segmenter's results, so they outlive any one set of added tokens. */
    WorkerSlot slots[WORKER_SLOTS];
} Segmenter;

/* The workers of one call. The first `with_slot` have a cache, and a slot to go back to. */
typedef struct {
    dh_worker *workers[DH_MAX_THREADS];
    WorkerSlot *slots[WORKER_SLOTS];
    size_t count, with_slot;
} Loan;

/* Call once, before any loan. It fails only if memory has run out. */
bool watch_forks(void);
/* Both need the GIL. */
void workers_borrow(Loan *loan, Segmenter *model, size_t count);
void workers_return(const Loan *loan);

typedef struct {
    PyObject_HEAD
    dh_encoded encoded;
} Rows;

/* A sequence of str as a list, or a tuple of UTF-8 data and int64 offsets. */
typedef struct {
    dh_text *items;
    size_t count;
    PyObject *strings;
    Py_buffer data, offsets;
} Texts;

/* A RawTable: data, int64 offsets and 64-bit counts. */
typedef struct {
    dh_table table;
    Py_buffer data, offsets, counts;
} Table;

/* These return false with an exception set. Release the zeroed struct in either case. */
bool check_offsets(const Py_buffer *offsets, Py_ssize_t length, size_t *count);
bool check_int64s(const Py_buffer *view, size_t count);
bool texts_borrow(Texts *texts, PyObject *object);
void texts_release(Texts *texts);
bool table_borrow(Table *table, PyObject *object);
void table_release(Table *table);
bool scanner_fill(dh_scanner *scanner, int chunking, PyObject *literals);
/* The contents of a tuple of bytes, valid as long as the tuple is. Free it with dh_free. */
dh_bytes *bytes_borrow(PyObject *tuple);

/* A stretch of core work without the GIL, which Ctrl-C can end. */
typedef struct {
    dh_run run;
    PyThreadState *thread;
    double last_check;
} Detached;

/* For so little text, releasing the GIL costs more than it gives. */
static inline bool is_brief(const Texts *texts) {
    return texts->count == 1 && texts->items[0].length < 2048;
}

size_t clamp_threads(Py_ssize_t threads);
const dh_run *detach(Detached *detached, Py_ssize_t threads);
void attach(Detached *detached);

/* True for DH_OK; otherwise sets the exception. `texts`, or NULL, helps to name the culprit. */
bool succeeded(dh_status status, const Texts *texts);
/* Guards an object that changes while the GIL is released. Clear the flag afterwards. */
bool claim(bool *busy);

/* Takes over memory from dh_alloc, also when it fails. NULL memory gives MemoryError. */
PyObject *buffer_own(const void *memory, size_t bytes);
PyObject *rows_own(dh_encoded *encoded);

PyObject *core_read_vocabulary(PyObject *module, PyObject *args);

#endif
