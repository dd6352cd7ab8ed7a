#include "binding.h"

#include "../core/substrings.h"

typedef struct {
    PyObject_HEAD
    dh_substrings substrings;
    Table table;
} Substrings;

static PyObject *substrings_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *object;
    unsigned long long min_count;
    unsigned max_size;
    if (!PyArg_ParseTuple(args, "OKI", &object, &min_count, &max_size)) return NULL;
    Substrings *self = (Substrings *)type->tp_alloc(type, 0);
    bool ok = self && table_borrow(&self->table, object);
    if (ok) {
        Detached work;
        dh_status status = dh_substrings_find(&self->substrings, &self->table.table, min_count,
                                              max_size, detach(&work, 1));
        attach(&work);
        ok = succeeded(status, NULL);
    }
    if (!ok) Py_CLEAR(self);
    return (PyObject *)self;
}

static void substrings_dealloc(Substrings *self) {
    dh_substrings_free(&self->substrings);
    table_release(&self->table);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *substrings_get(Substrings *self, PyObject *args) {
    Py_ssize_t index;
    if (!PyArg_ParseTuple(args, "n", &index)) return NULL;
    if ((size_t)index >= self->substrings.nodes.size)
        return PyErr_Format(PyExc_IndexError, "there is no substring %zd", index);
    const dh_substring *nodes = self->substrings.nodes.items;
    char bytes[DH_MAX_SUBSTRING] = {0};
    for (dh_substring node = nodes[index]; node.length; node = nodes[node.parent])
        bytes[node.length - 1] = (char)node.last_byte;
    return PyBytes_FromStringAndSize(bytes, nodes[index].length);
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

static PyMethodDef substrings_methods[] = {
    METHOD(substrings, get), METHOD(substrings, savings), {0}};
PyTypeObject SubstringsType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Substrings, substrings),
                               .tp_new = substrings_new};
