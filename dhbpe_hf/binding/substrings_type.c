#include "binding.h"

#include "../core/train/exchange.h"

typedef struct {
    PyObject_HEAD
    dh_substrings substrings;
    dh_exchange exchange;
    Table table;
} Substrings;

static PyObject *substrings_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *object, *tuple;
    unsigned long long min_count;
    unsigned max_size;
    if (!PyArg_ParseTuple(args, "OO!KI", &object, &PyTuple_Type, &tuple, &min_count, &max_size))
        return NULL;
    dh_bytes *tokens = bytes_borrow(tuple);
    Substrings *self = tokens ? (Substrings *)type->tp_alloc(type, 0) : NULL;
    bool ok = self && table_borrow(&self->table, object);
    if (ok) {
        Detached work;
        const dh_run *run = detach(&work, 1);
        dh_status status =
            dh_substrings_find(&self->substrings, &self->table.table, min_count, max_size, run);
        if (status == DH_OK)
            status = dh_exchange_start(&self->exchange, &self->substrings, tokens,
                                       (size_t)PyTuple_GET_SIZE(tuple), run);
        attach(&work);
        ok = succeeded(status, NULL);
    }
    dh_free(tokens);
    if (!ok) Py_CLEAR(self);
    return (PyObject *)self;
}

static void substrings_dealloc(Substrings *self) {
    dh_exchange_free(&self->exchange);
    dh_substrings_free(&self->substrings);
    table_release(&self->table);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *substrings_get(Substrings *self, PyObject *args) {
    Py_ssize_t index;
    if (!PyArg_ParseTuple(args, "n", &index)) return NULL;
    if ((size_t)index >= self->substrings.nodes.size)
        return PyErr_Format(PyExc_IndexError, "there is no substring %zd", index);
    dh_substring node = self->substrings.nodes.items[index];
    const dh_table *table = &self->table.table;
    size_t at = node.length ? self->substrings.places[node.first].at : 0;
    return PyBytes_FromStringAndSize((const char *)table->data + table->offsets[0] + at,
                                     node.length);
}

static PyObject *substrings_number(Substrings *self, PyObject *args) {
    const char *data;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &data, &size)) return NULL;
    dh_bytes bytes = {(const uint8_t *)data, (size_t)size};
    return PyLong_FromUnsignedLong(dh_substrings_number(&self->substrings, bytes));
}

static PyObject *substrings_toggle(Substrings *self, PyObject *args) {
    Py_ssize_t index;
    long long limit;
    int64_t change;
    if (!PyArg_ParseTuple(args, "nL", &index, &limit)) return NULL;
    if ((size_t)index >= self->substrings.nodes.size ||
        self->substrings.nodes.items[index].length < 2)
        return PyErr_Format(PyExc_IndexError, "substring %zd cannot be a learned token", index);
    dh_status status = dh_exchange_toggle(&self->exchange, (uint32_t)index, limit, &change);
    return succeeded(status, NULL) ? PyLong_FromLongLong(change) : NULL;
}

static PyObject *substrings_savings(Substrings *self, PyObject *args) {
    Segmenter *model;
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "O!n", &SegmenterType, &model, &threads)) return NULL;
    if (model->segmenter.mirrored)
        return PyErr_Format(PyExc_ValueError, "savings need a segmenter that is not mirrored");
    uint64_t *totals = dh_alloc_zeroed(self->substrings.nodes.size, sizeof *totals);
    PyObject *result = buffer_own(totals, self->substrings.nodes.size * sizeof *totals);
    if (!result) return NULL;
    Detached work;
    dh_status status =
        dh_substrings_savings(&self->substrings, &model->segmenter, totals, detach(&work, threads));
    attach(&work);
    if (!succeeded(status, NULL)) Py_CLEAR(result);
    return result;
}

static PyMethodDef substrings_methods[] = {METHOD(substrings, get),
                                           METHOD(substrings, number),
                                           METHOD(substrings, toggle),
                                           METHOD(substrings, savings),
                                           {0}};
PyTypeObject SubstringsType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Substrings, substrings),
                               .tp_new = substrings_new};
