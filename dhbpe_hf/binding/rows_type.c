/* A batch of encoded texts. */
#include "binding.h"

PyObject *rows_own(dh_encoded *encoded) {
    Rows *self = (Rows *)PyType_GenericAlloc(&RowsType, 0);
    if (!self) return NULL;
    self->encoded = *encoded;
    memset(encoded, 0, sizeof *encoded);
    return (PyObject *)self;
}

/* Copies the ids, and makes room for the offsets of `count` rows. */
static bool fill(dh_encoded *copy, const void *ids, size_t size) {
    copy->offsets = dh_alloc(copy->count + 1, sizeof *copy->offsets);
    if (!succeeded(copy->offsets ? DH_RESERVE(copy->ids, size) : DH_NO_MEMORY, NULL)) return false;
    if ((copy->ids.size = size)) memcpy(copy->ids.items, ids, size * 4);
    return true;
}

static PyObject *rows_new(PyTypeObject *Py_UNUSED(type), PyObject *args,
                          PyObject *Py_UNUSED(keywords)) {
    Py_buffer ids, offsets;
    if (!PyArg_ParseTuple(args, "y*y*", &ids, &offsets)) return NULL;
    dh_encoded copy = {0};
    PyObject *rows = NULL;
    if (check_offsets(&offsets, ids.len / 4, &copy.count) &&
        fill(&copy, ids.buf, (size_t)ids.len / 4)) {
        memcpy(copy.offsets, offsets.buf, (size_t)offsets.len);
        rows = rows_own(&copy);
    }
    dh_encoded_free(&copy);
    PyBuffer_Release(&ids);
    PyBuffer_Release(&offsets);
    return rows;
}

static void rows_dealloc(Rows *self) {
    dh_encoded_free(&self->encoded);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *rows_joined(Rows *self, PyObject *args) {
    Py_buffer ends;
    if (!PyArg_ParseTuple(args, "y*", &ends)) return NULL;
    const dh_encoded *own = &self->encoded;
    dh_encoded copy = {0};
    PyObject *rows = NULL;
    if (check_offsets(&ends, (Py_ssize_t)own->count, &copy.count) &&
        fill(&copy, own->ids.items, own->ids.size)) {
        for (size_t i = 0; i <= copy.count; i++)
            copy.offsets[i] = own->offsets ? own->offsets[((const int64_t *)ends.buf)[i]] : 0;
        rows = rows_own(&copy);
    }
    dh_encoded_free(&copy);
    PyBuffer_Release(&ends);
    return rows;
}

static PyObject *rows_take(Rows *self, PyObject *Py_UNUSED(args)) {
    dh_encoded taken = self->encoded;
    memset(&self->encoded, 0, sizeof taken);
    uint32_t *trimmed = dh_resize(taken.ids.items, taken.ids.size, sizeof *trimmed);
    return Py_BuildValue(
        "NN", buffer_own(trimmed ? trimmed : taken.ids.items, taken.ids.size * sizeof *trimmed),
        buffer_own(taken.offsets, (taken.count + 1) * sizeof *taken.offsets));
}

static PyObject *rows_offsets(Rows *self, PyObject *Py_UNUSED(args)) {
    size_t count = self->encoded.offsets ? self->encoded.count + 1 : 0;
    return PyBytes_FromStringAndSize((const char *)self->encoded.offsets,
                                     (Py_ssize_t)(count * sizeof(int64_t)));
}

static PyObject *rows_has_unsupported(Rows *self, PyObject *Py_UNUSED(args)) {
    return PyBool_FromLong(self->encoded.unsupported);
}

static PyMethodDef rows_methods[] = {METHOD(rows, has_unsupported),
                                     METHOD(rows, joined),
                                     METHOD(rows, offsets),
                                     METHOD(rows, take),
                                     {0}};
PyTypeObject RowsType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Rows, rows), .tp_new = rows_new};
