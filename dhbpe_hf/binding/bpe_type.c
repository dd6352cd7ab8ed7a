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

static PyObject *bpe_merge(BPE *self, PyObject *args) {
    unsigned short wanted;
    if (!PyArg_ParseTuple(args, "H", &wanted)) return NULL;
    dh_merge *merges = dh_alloc(wanted, sizeof *merges);
    PyObject *list = NULL;
    if (merges ? claim(&self->busy) : succeeded(DH_NO_MEMORY, NULL)) {
        Detached work;
        const dh_run *run = detach(&work, 1);
        dh_status status = DH_OK;
        Py_ssize_t made = 0;
        while (made < wanted && (status = dh_bpe_merge(self->bpe, &merges[made], run)) == DH_OK &&
               merges[made].count)
            made++;
        attach(&work);
        if (succeeded(status, NULL)) list = PyList_New(made);
        for (Py_ssize_t i = 0; list && i < made; i++) {
            PyObject *fields = Py_BuildValue("IIKK", merges[i].left, merges[i].right,
                                             (unsigned long long)merges[i].count,
                                             (unsigned long long)merges[i].applied);
            PyObject *item = record_own(MergeType, fields);
            if (item) PyList_SET_ITEM(list, i, item);
            else Py_CLEAR(list);
        }
        self->busy = !list; /* merges were lost, so it cannot go on */
    }
    dh_free(merges);
    return list;
}

static PyMethodDef bpe_methods[] = {METHOD(bpe, merge), {0}};
PyTypeObject BPEType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(BPE, bpe), .tp_new = bpe_new};
