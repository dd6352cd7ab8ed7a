#include "binding.h"

#include "../core/train/counter.h"

typedef struct {
    PyObject_HEAD
    dh_counter *counter;
    dh_scanner scanner;
    bool busy;
} Counter;

static PyObject *counter_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    int chunking;
    PyObject *literals;
    if (!PyArg_ParseTuple(args, "iO!", &chunking, &PyTuple_Type, &literals)) return NULL;
    Counter *self = (Counter *)type->tp_alloc(type, 0);
    if (self && !(scanner_fill(&self->scanner, chunking, literals) &&
                  ((self->counter = dh_counter_new()) || PyErr_NoMemory())))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void counter_dealloc(Counter *self) {
    dh_counter_free(self->counter);
    dh_scanner_free(&self->scanner);
    Py_TYPE(self)->tp_free(self);
}

/* `numbers` is the array of `how`, if that has one. It is released. */
static PyObject *add_texts(Counter *self, PyObject *object, dh_counting how, Py_buffer *numbers,
                           Py_ssize_t threads) {
    Texts texts = {0};
    bool ok = texts_borrow(&texts, object) && (!numbers || check_int64s(numbers, texts.count)) &&
              claim(&self->busy);
    if (ok) {
        Detached work;
        dh_status status = dh_count_texts(self->counter, &self->scanner, texts.items, texts.count,
                                          how, detach(&work, threads));
        attach(&work);
        self->busy = false;
        ok = succeeded(status, &texts);
    }
    texts_release(&texts);
    if (numbers) PyBuffer_Release(numbers);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *counter_add_texts(Counter *self, PyObject *args) {
    PyObject *object;
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "On", &object, &threads)) return NULL;
    return add_texts(self, object, (dh_counting){0}, NULL, threads);
}

static PyObject *counter_add_weighted(Counter *self, PyObject *args) {
    PyObject *object;
    Py_buffer weights;
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "Oy*n", &object, &weights, &threads)) return NULL;
    return add_texts(self, object, (dh_counting){.weights = weights.buf}, &weights, threads);
}

static PyObject *counter_sample_texts(Counter *self, PyObject *args) {
    PyObject *object;
    unsigned char level;
    Py_buffer origins;
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "O!by*n", &PyTuple_Type, &object, &level, &origins, &threads))
        return NULL;
    dh_counting how = {.origins = origins.buf, .level = level};
    return add_texts(self, object, how, &origins, threads);
}

static PyObject *counter_add_table(Counter *self, PyObject *args) {
    PyObject *object;
    Table table = {0};
    bool ok =
        PyArg_ParseTuple(args, "O", &object) && table_borrow(&table, object) && claim(&self->busy);
    if (ok) {
        Detached work;
        dh_status status = dh_count_table(self->counter, &table.table, detach(&work, 1));
        attach(&work);
        self->busy = false;
        ok = succeeded(status, NULL);
    }
    table_release(&table);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *counter_memory(Counter *self, PyObject *Py_UNUSED(args)) {
    if (!claim(&self->busy)) return NULL;
    self->busy = false;
    return PyLong_FromSize_t(dh_counter_memory(self->counter));
}

static PyObject *counter_take(Counter *self, PyObject *Py_UNUSED(args)) {
    if (!claim(&self->busy)) return NULL;
    dh_table table;
    Detached work;
    dh_status status = dh_counter_take(self->counter, &table, detach(&work, 1));
    attach(&work);
    self->busy = false;
    if (!succeeded(status, NULL)) return NULL;
    PyObject *data = buffer_own(table.data, (size_t)table.offsets[table.size]);
    return Py_BuildValue("NNN", data, buffer_own(table.offsets, (table.size + 1) * 8),
                         buffer_own(table.counts, table.size * 8));
}

static PyMethodDef counter_methods[] = {METHOD(counter, add_texts),
                                        METHOD(counter, add_weighted),
                                        METHOD(counter, sample_texts),
                                        METHOD(counter, add_table),
                                        METHOD(counter, memory),
                                        METHOD(counter, take),
                                        {0}};
PyTypeObject CounterType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Counter, counter),
                            .tp_new = counter_new};
