#include "binding.h"

#include "../core/encode/locate.h"

typedef struct {
    PyObject_HEAD
    Segmenter *model;
    dh_scanner scanner;
} Encoder;

static PyObject *encoder_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *model, *literals;
    int chunking;
    if (!PyArg_ParseTuple(args, "O!iO!", &SegmenterType, &model, &chunking, &PyTuple_Type,
                          &literals))
        return NULL;
    Encoder *self = (Encoder *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->model = (Segmenter *)Py_NewRef(model);
    if (!scanner_fill(&self->scanner, chunking, literals)) Py_CLEAR(self);
    return (PyObject *)self;
}

static void encoder_dealloc(Encoder *self) {
    dh_scanner_free(&self->scanner);
    Py_XDECREF(self->model);
    Py_TYPE(self)->tp_free(self);
}

static dh_status encode(Segmenter *model, dh_encoded *result, const Texts *texts, size_t threads,
                        const dh_scanner *scanner) {
    bool brief = is_brief(texts);
    /* A call must not keep from other callers the caches that it has no tasks for. */
    threads = dh_most_tasks(texts->items, texts->count, threads);
    Loan loan;
    workers_borrow(&loan, model, threads);
    Detached work = {{threads, NULL, NULL}, NULL, 0};
    if (!brief) detach(&work, (Py_ssize_t)threads);
    dh_status status = dh_encode(result, scanner, &model->segmenter, texts->items, texts->count,
                                 loan.workers, &work.run);
    if (!brief) attach(&work);
    workers_return(&loan);
    return status;
}

static PyObject *encoder_encode(Encoder *self, PyObject *args) {
    PyObject *object, *rows = NULL;
    Py_ssize_t threads;
    Texts texts = {0};
    dh_encoded result = {0};
    if (PyArg_ParseTuple(args, "On", &object, &threads) && texts_borrow(&texts, object) &&
        succeeded(encode(self->model, &result, &texts, clamp_threads(threads), &self->scanner),
                  &texts))
        rows = rows_own(&result);
    dh_encoded_free(&result);
    texts_release(&texts);
    return rows;
}

static PyObject *locate(const dh_scanner *scanner, const Texts *texts, const dh_encoded *encoded,
                        const Py_buffer *sizes) {
    if (texts->count != encoded->count || !encoded->offsets) Py_RETURN_NONE;
    size_t count = encoded->ids.size;
    uint32_t *offsets = dh_alloc(count, 2 * sizeof *offsets),
             *chunks = dh_alloc(count, sizeof *chunks);
    PyObject *result = Py_BuildValue("NN", buffer_own(offsets, count * 2 * sizeof *offsets),
                                     buffer_own(chunks, count * sizeof *chunks));
    if (!result) return NULL;
    Detached work;
    bool found;
    dh_status status = dh_locate(offsets, chunks, &found, encoded, sizes->buf,
                                 (size_t)sizes->len / 2, scanner, texts->items, detach(&work, 1));
    attach(&work);
    if (!succeeded(status, texts)) Py_CLEAR(result);
    else if (!found) Py_SETREF(result, Py_NewRef(Py_None));
    return result;
}

static PyObject *encoder_locate(Encoder *self, PyObject *args) {
    PyObject *object, *result = NULL;
    Rows *rows;
    Py_buffer sizes;
    Texts texts = {0};
    if (!PyArg_ParseTuple(args, "OO!y*", &object, &RowsType, &rows, &sizes)) return NULL;
    if (texts_borrow(&texts, object))
        result = locate(&self->scanner, &texts, &rows->encoded, &sizes);
    texts_release(&texts);
    PyBuffer_Release(&sizes);
    return result;
}

static PyMethodDef encoder_methods[] = {METHOD(encoder, encode), METHOD(encoder, locate), {0}};
PyTypeObject EncoderType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Encoder, encoder),
                            .tp_new = encoder_new};
