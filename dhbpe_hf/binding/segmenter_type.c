#include "binding.h"

#include "../core/segment/build.h"
#include "../core/train/usage.h"

static PyObject *segmenter_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *tuple;
    Py_buffer bonuses;
    int mirrored;
    if (!PyArg_ParseTuple(args, "O!y*p", &PyTuple_Type, &tuple, &bonuses, &mirrored)) return NULL;
    size_t count = (size_t)PyTuple_GET_SIZE(tuple);
    dh_bytes *tokens = NULL;
    Segmenter *self = NULL;
    if (bonuses.len && ((size_t)bonuses.len != 2 * count || (uintptr_t)bonuses.buf % 2)) {
        PyErr_SetString(PyExc_ValueError, "bonuses must be empty, or a uint16 for each token");
    } else if ((tokens = bytes_borrow(tuple)) && (self = (Segmenter *)type->tp_alloc(type, 0))) {
        Detached work;
        detach(&work, 1);
        dh_status status = dh_segmenter_build(&self->segmenter, tokens,
                                              bonuses.len ? bonuses.buf : NULL, count, mirrored);
        attach(&work);
        if (!succeeded(status, NULL)) Py_CLEAR(self);
    }
    dh_free(tokens);
    PyBuffer_Release(&bonuses);
    return (PyObject *)self;
}

static void segmenter_dealloc(Segmenter *self) {
    for (size_t i = 0; i < WORKER_SLOTS; i++) dh_worker_free(self->slots[i].idle);
    dh_segmenter_free(&self->segmenter);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *segmenter_segment(Segmenter *self, PyObject *args) {
    const char *chunk;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &chunk, &size)) return NULL;
    dh_u32s ids = {0};
    dh_status status =
        dh_segment(&self->segmenter, (dh_bytes){(const uint8_t *)chunk, (size_t)size}, &ids);
    PyObject *list = succeeded(status, NULL) ? PyList_New((Py_ssize_t)ids.size) : NULL;
    for (size_t i = 0; list && i < ids.size; i++) {
        PyObject *id = PyLong_FromUnsignedLong(ids.items[i]);
        if (id) PyList_SET_ITEM(list, (Py_ssize_t)i, id);
        else Py_CLEAR(list);
    }
    dh_free(ids.items);
    return list;
}

static PyObject *token_totals(Segmenter *self, PyObject *args, bool losses) {
    PyObject *object, *result = NULL;
    Py_ssize_t threads;
    Table table = {0};
    size_t size = self->segmenter.automaton.size;
    if (PyArg_ParseTuple(args, "On", &object, &threads) && table_borrow(&table, object)) {
        uint64_t *totals = dh_alloc_zeroed(size, sizeof *totals);
        if ((result = buffer_own(totals, size * sizeof *totals))) {
            Detached work;
            dh_status status = (losses ? dh_deletion_loss : dh_exposure)(
                &self->segmenter, &table.table, totals, detach(&work, threads));
            attach(&work);
            if (!succeeded(status, NULL)) Py_CLEAR(result);
        }
    }
    table_release(&table);
    return result;
}

static PyObject *segmenter_exposure(Segmenter *self, PyObject *args) {
    return token_totals(self, args, false);
}

static PyObject *segmenter_deletion_loss(Segmenter *self, PyObject *args) {
    if (!self->segmenter.mirrored) return token_totals(self, args, true);
    return PyErr_Format(PyExc_ValueError, "deletion loss needs a segmenter that is not mirrored");
}

static PyMethodDef segmenter_methods[] = {
    METHOD(segmenter, segment), METHOD(segmenter, exposure), METHOD(segmenter, deletion_loss), {0}};
PyTypeObject SegmenterType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Segmenter, segmenter),
                              .tp_new = segmenter_new};
