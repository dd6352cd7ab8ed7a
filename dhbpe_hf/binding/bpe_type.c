#include "binding.h"

#include "../core/train/bpe.h"

typedef struct {
    PyObject_HEAD
    dh_bpe *bpe;
    bool busy;
} BPE;

static PyObject *bpe_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *object;
    Py_ssize_t expected;
    Table table = {0};
    BPE *self = NULL;
    if (PyArg_ParseTuple(args, "On", &object, &expected) && table_borrow(&table, object) &&
        (self = (BPE *)type->tp_alloc(type, 0))) {
        Detached work;
        dh_status status =
            dh_bpe_new(&self->bpe, &table.table, (size_t)DH_MAX(expected, 0), detach(&work, 1));
        attach(&work);
        if (!succeeded(status, NULL)) Py_CLEAR(self);
    }
    table_release(&table);
    return (PyObject *)self;
}

static void bpe_dealloc(BPE *self) {
    dh_bpe_free(self->bpe);
    Py_TYPE(self)->tp_free(self);
}

/* After a failure the run stays busy, since it cannot go on. */

static PyObject *bpe_propose(BPE *self, PyObject *Py_UNUSED(args)) {
    if (!claim(&self->busy)) return NULL;
    dh_merge merge;
    Detached work;
    dh_status status = dh_bpe_propose(self->bpe, &merge, detach(&work, 1));
    attach(&work);
    if (!succeeded(status, NULL)) return NULL;
    self->busy = false;
    if (!merge.count) Py_RETURN_NONE;
    return Py_BuildValue("IIK", merge.left, merge.right, (unsigned long long)merge.count);
}

static PyObject *bpe_accept(BPE *self, PyObject *Py_UNUSED(args)) {
    if (!claim(&self->busy)) return NULL;
    uint64_t applied;
    Detached work;
    detach(&work, 1);
    dh_status status = dh_bpe_accept(self->bpe, &applied);
    attach(&work);
    if (!succeeded(status, NULL)) return NULL;
    self->busy = false;
    return PyLong_FromUnsignedLongLong(applied);
}

static PyMethodDef bpe_methods[] = {METHOD(bpe, propose), METHOD(bpe, accept), {0}};
PyTypeObject BPEType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(BPE, bpe), .tp_new = bpe_new};
