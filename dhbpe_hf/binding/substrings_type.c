#include "binding.h"

#include "../core/train/savings.h"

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
    int whole_characters;
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "OO!KIpn", &object, &PyTuple_Type, &tuple, &min_count, &max_size,
                          &whole_characters, &threads))
        return NULL;
    dh_bytes *tokens = bytes_borrow(tuple);
    Substrings *self = tokens ? (Substrings *)type->tp_alloc(type, 0) : NULL;
    bool ok = self && table_borrow(&self->table, object);
    if (ok) {
        Detached work;
        const dh_run *run = detach(&work, threads);
        dh_status status = dh_substrings_find(&self->substrings, &self->table.table, min_count,
                                              max_size, whole_characters, run);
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

static dh_bytes text_of(const dh_substrings *substrings, uint32_t number) {
    dh_substring node = substrings->nodes.items[number];
    size_t at = node.length ? substrings->positions[node.first].at : 0;
    return (dh_bytes){substrings->table.data + substrings->table.offsets[0] + at, node.length};
}

static PyObject *substrings_get(Substrings *self, PyObject *args) {
    Py_ssize_t index;
    if (!PyArg_ParseTuple(args, "n", &index)) return NULL;
    if ((size_t)index >= self->substrings.nodes.size)
        return PyErr_Format(PyExc_IndexError, "there is no substring %zd", index);
    dh_bytes text = text_of(&self->substrings, (uint32_t)index);
    return PyBytes_FromStringAndSize((const char *)text.data, (Py_ssize_t)text.size);
}

/* Whether all are substrings that can be tokens, or 0. */
static bool check_numbers(const Substrings *self, const Py_buffer *view, size_t count) {
    if (!check_int64s(view, count)) return false;
    const int64_t *numbers = view->buf;
    for (size_t i = 0; i < count; i++) {
        size_t number = (size_t)numbers[i];
        if (number < self->substrings.nodes.size &&
            self->substrings.nodes.items[number].length != 1)
            continue;
        PyErr_Format(PyExc_IndexError, "substring %zu cannot be a learned token", number);
        return false;
    }
    return true;
}

static PyObject *substrings_pieces(Substrings *self, PyObject *args) {
    Segmenter *model;
    Py_buffer view;
    if (!PyArg_ParseTuple(args, "O!y*", &SegmenterType, &model, &view)) return NULL;
    const int64_t *numbers = view.buf;
    size_t count = (size_t)view.len / sizeof *numbers;
    uint8_t *pieces = dh_alloc(count, 1);
    PyObject *result = buffer_own(pieces, count);
    if (result && !check_numbers(self, &view, count)) Py_CLEAR(result);
    dh_u32s ids = {0};
    for (size_t i = 0; result && i < count; i++, ids.size = 0) {
        dh_bytes text = text_of(&self->substrings, (uint32_t)numbers[i]);
        if (succeeded(dh_segment(&model->segmenter, text, &ids), NULL))
            pieces[i] = (uint8_t)ids.size;
        else Py_CLEAR(result);
    }
    dh_free(ids.items);
    PyBuffer_Release(&view);
    return result;
}

static PyObject *substrings_choose(Substrings *self, PyObject *args) {
    Py_buffer numbers, costs, biases;
    Py_ssize_t wanted;
    long long max_cost;
    double slack;
    if (!PyArg_ParseTuple(args, "y*y*y*nLd", &numbers, &costs, &biases, &wanted, &max_cost, &slack))
        return NULL;
    size_t count = (size_t)numbers.len / sizeof(int64_t);
    dh_move *moves = dh_alloc(count, sizeof *moves);
    dh_u32s made = {0};
    bool ok = succeeded(moves ? DH_OK : DH_NO_MEMORY, NULL) &&
              check_numbers(self, &numbers, count) && check_int64s(&costs, count) &&
              check_int64s(&biases, count);
    const int64_t *number = numbers.buf, *cost = costs.buf, *bias = biases.buf;
    for (size_t i = 0; ok && i < count; i++)
        moves[i] = (dh_move){.cost = cost[i],
                             .bias = bias[i],
                             .substring = (uint32_t)number[i],
                             .index = (uint32_t)i};
    if (ok) {
        Detached work;
        dh_status status = dh_exchange_choose(&self->exchange, moves, count, (size_t)wanted,
                                              max_cost, slack, &made, detach(&work, 1));
        attach(&work);
        ok = succeeded(status, NULL);
    }
    dh_free(moves);
    PyBuffer_Release(&numbers);
    PyBuffer_Release(&costs);
    PyBuffer_Release(&biases);
    if (!ok) dh_free(made.items);
    return ok ? buffer_own(made.items, made.size * sizeof *made.items) : NULL;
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
    Py_ssize_t threads;
    if (!PyArg_ParseTuple(args, "n", &threads)) return NULL;
    uint64_t *totals = dh_alloc_large(self->substrings.nodes.size, sizeof *totals);
    PyObject *result = buffer_own(totals, self->substrings.nodes.size * sizeof *totals);
    if (!result) return NULL;
    Detached work;
    dh_status status = dh_savings(&self->exchange, totals, detach(&work, threads));
    attach(&work);
    if (!succeeded(status, NULL)) Py_CLEAR(result);
    return result;
}

static PyMethodDef substrings_methods[] = {METHOD(substrings, get),
                                           METHOD(substrings, number),
                                           METHOD(substrings, pieces),
                                           METHOD(substrings, toggle),
                                           METHOD(substrings, choose),
                                           METHOD(substrings, savings),
                                           {0}};
PyTypeObject SubstringsType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Substrings, substrings),
                               .tp_new = substrings_new};
