/* Ids to text. */
#include "binding.h"

#define STRIDE 16

typedef struct {
    uint32_t start;
    uint32_t sizes[2]; /* as it is, and when special tokens are skipped */
} piece;

typedef struct {
    PyObject_HEAD
    piece *pieces;
    size_t count;
    dh_u8s bytes;
} Decoder;

static dh_status fill(Decoder *self, const dh_bytes *tokens, const char *special) {
    if (!(self->pieces = dh_alloc(self->count, sizeof(piece)))) return DH_NO_MEMORY;
    for (size_t i = 0; i < self->count; i++) {
        uint32_t size = (uint32_t)tokens[i].size;
        if (self->bytes.size + tokens[i].size > INT32_MAX) return DH_BAD_VOCABULARY;
        DH_TRY(DH_RESERVE(self->bytes, size + STRIDE));
        self->pieces[i] = (piece){(uint32_t)self->bytes.size, {size, special[i] ? 0 : size}};
        memcpy(self->bytes.items + self->bytes.size, tokens[i].data, size);
        self->bytes.size += size;
    }
    return DH_OK;
}

static PyObject *decoder_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *tuple;
    const char *special;
    Py_ssize_t count;
    if (!PyArg_ParseTuple(args, "O!y#", &PyTuple_Type, &tuple, &special, &count)) return NULL;
    if (count != PyTuple_GET_SIZE(tuple))
        return PyErr_Format(PyExc_ValueError, "each token needs a flag");
    dh_bytes *tokens = bytes_borrow(tuple);
    Decoder *self = tokens ? (Decoder *)type->tp_alloc(type, 0) : NULL;
    if (self) self->count = (size_t)count;
    if (self && !succeeded(fill(self, tokens, special), NULL)) Py_CLEAR(self);
    dh_free(tokens);
    return (PyObject *)self;
}

static void decoder_dealloc(Decoder *self) {
    dh_free(self->pieces);
    dh_free(self->bytes.items);
    Py_TYPE(self)->tp_free(self);
}

/* Takes exact ints only, so that no Python code can run and change the list. */
static bool gather(const Decoder *self, PyObject *ids, int skip_special, dh_u8s *out) {
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(ids); i++) {
        PyObject *item = PyList_GET_ITEM(ids, i);
        if (!PyLong_Check(item)) {
            PyErr_Format(PyExc_TypeError, "The id at position %zd is %s, not an integer.", i,
                         Py_TYPE(item)->tp_name);
            return false;
        }
        int overflow;
        size_t id = (size_t)PyLong_AsLongAndOverflow(item, &overflow);
        if (id >= self->count) {
            PyErr_Format(PyExc_ValueError,
                         "Cannot decode the id %S at position %zd: this tokenizer's "
                         "ids are 0 to %zu. Remove such ids first (labels use -100 for padding).",
                         item, i, self->count - 1);
            return false;
        }
        const piece *p = &self->pieces[id];
        size_t size = p->sizes[skip_special];
        if (DH_RESERVE(*out, size + STRIDE) != DH_OK) return succeeded(DH_NO_MEMORY, NULL);
        /* A copy of fixed size is one instruction, and nearly always enough. */
        memcpy(out->items + out->size, self->bytes.items + p->start, STRIDE);
        if (size > STRIDE) memcpy(out->items + out->size, self->bytes.items + p->start, size);
        out->size += size;
    }
    return true;
}

static PyObject *decode(Decoder *self, PyObject *args, bool as_bytes) {
    PyObject *ids, *text = NULL;
    int skip_special;
    if (!PyArg_ParseTuple(args, "O!p", &PyList_Type, &ids, &skip_special)) return NULL;
    dh_u8s out = {0};
    if (succeeded(DH_RESERVE(out, (size_t)PyList_GET_SIZE(ids) * 6 + STRIDE), NULL) &&
        gather(self, ids, skip_special, &out)) {
        const char *bytes = (const char *)out.items;
        text = as_bytes ? PyBytes_FromStringAndSize(bytes, (Py_ssize_t)out.size)
                        : PyUnicode_DecodeUTF8(bytes, (Py_ssize_t)out.size, "replace");
    }
    dh_free(out.items);
    return text;
}

static PyObject *decoder_decode(Decoder *self, PyObject *args) { return decode(self, args, false); }

static PyObject *decoder_decode_bytes(Decoder *self, PyObject *args) {
    return decode(self, args, true);
}

static PyMethodDef decoder_methods[] = {
    METHOD(decoder, decode), METHOD(decoder, decode_bytes), {0}};
PyTypeObject DecoderType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Decoder, decoder),
                            .tp_new = decoder_new};
