/* A batch of encoded texts, laid out with special tokens, truncation and padding. */
#include "binding.h"

typedef struct {
    PyObject_HEAD
    dh_encoded encoded;
    PyObject *edges[2]; /* the uint32 ids before and after each text, as bytes; or NULL */
    size_t limit, width;
    int truncate_left, pad_left;
    unsigned pad_id;
} Rows;

/* `size` values: those at `ids`, or else `value` repeated. */
typedef struct {
    const uint32_t *ids;
    uint32_t value;
    size_t size;
} span;

/* What a field shows in place of the ids, if `given`. */
typedef struct {
    bool given;
    unsigned padding, edge, text;
} mask;

#define SPANS 5

PyObject *rows_own(dh_encoded *encoded) {
    Rows *self = (Rows *)PyType_GenericAlloc(&RowsType, 0);
    if (!self) return NULL;
    self->encoded = *encoded;
    self->limit = SIZE_MAX;
    memset(encoded, 0, sizeof *encoded);
    return (PyObject *)self;
}

static PyObject *rows_new(PyTypeObject *Py_UNUSED(type), PyObject *args,
                          PyObject *Py_UNUSED(keywords)) {
    Py_buffer ids, offsets;
    if (!PyArg_ParseTuple(args, "y*y*", &ids, &offsets)) return NULL;
    dh_encoded copy = {0};
    PyObject *rows = NULL;
    if (check_offsets(&offsets, ids.len / 4, &copy.count)) {
        copy.offsets = dh_alloc(copy.count + 1, sizeof *copy.offsets);
        size_t size = (size_t)ids.len / 4;
        if (succeeded(copy.offsets ? DH_RESERVE(copy.ids, size) : DH_NO_MEMORY, NULL)) {
            if ((copy.ids.size = size)) memcpy(copy.ids.items, ids.buf, size * 4);
            memcpy(copy.offsets, offsets.buf, (size_t)offsets.len);
            rows = rows_own(&copy);
        }
    }
    dh_encoded_free(&copy);
    PyBuffer_Release(&ids);
    PyBuffer_Release(&offsets);
    return rows;
}

static void rows_dealloc(Rows *self) {
    dh_encoded_free(&self->encoded);
    Py_XDECREF(self->edges[0]);
    Py_XDECREF(self->edges[1]);
    Py_TYPE(self)->tp_free(self);
}

static span edge_span(PyObject *edge) {
    if (!edge) return (span){NULL, 0, 0};
    return (span){(const void *)PyBytes_AS_STRING(edge), 0, (size_t)PyBytes_GET_SIZE(edge) / 4};
}

/* Describes a row as padding, edge, text, edge and padding, and returns its length. */
static size_t describe(const Rows *self, size_t row, mask field, span spans[SPANS]) {
    const int64_t *offsets = self->encoded.offsets + row;
    size_t whole = (size_t)(offsets[1] - offsets[0]), kept = DH_MIN(whole, self->limit);
    spans[1] = edge_span(self->edges[0]);
    spans[2] = (span){
        self->encoded.ids.items + offsets[0] + (self->truncate_left ? whole - kept : 0), 0, kept};
    spans[3] = edge_span(self->edges[1]);
    size_t length = spans[1].size + kept + spans[3].size, padded = DH_MAX(length, self->width);
    spans[0] = spans[4] = (span){NULL, field.given ? field.padding : self->pad_id, 0};
    spans[self->pad_left ? 0 : 4].size = padded - length;
    for (int i = 1; field.given && i < 4; i++)
        spans[i] = (span){NULL, i == 2 ? field.text : field.edge, spans[i].size};
    return padded;
}

static size_t row_length(const Rows *self, size_t row) {
    span spans[SPANS];
    return describe(self, row, (mask){0}, spans);
}

static PyObject *rows_arrange(Rows *self, PyObject *args) {
    PyObject *before, *after;
    Py_ssize_t limit, width, multiple;
    if (!PyArg_ParseTuple(args, "SSnpnnpI", &before, &after, &limit, &self->truncate_left, &width,
                          &multiple, &self->pad_left, &self->pad_id))
        return NULL;
    if (width > INT32_MAX || multiple > INT32_MAX) return PyErr_NoMemory();
    Py_XSETREF(self->edges[0], Py_NewRef(before));
    Py_XSETREF(self->edges[1], Py_NewRef(after));
    self->limit = (size_t)limit;
    self->width = 0;
    size_t longest = 0;
    for (size_t row = 0; row < self->encoded.count; row++)
        longest = DH_MAX(longest, row_length(self, row));
    self->width = width < 0 ? longest : (size_t)width;
    if (multiple > 0)
        self->width += ((size_t)multiple - self->width % (size_t)multiple) % (size_t)multiple;
    return PyLong_FromSize_t(DH_MAX(longest, self->width));
}

static bool read_mask(PyObject *object, mask *field) {
    *field = (mask){.given = object != Py_None};
    return !field->given ||
           PyArg_Parse(object, "(III)", &field->padding, &field->edge, &field->text);
}

/* One int object for each id serves every list. */
static inline PyObject *number(PyObject *numbers, uint32_t value) {
    if (value < (size_t)PyTuple_GET_SIZE(numbers))
        return Py_NewRef(PyTuple_GET_ITEM(numbers, value));
    return PyLong_FromUnsignedLong(value);
}

static PyObject *make_list(const Rows *self, size_t row, mask field, PyObject *numbers) {
    span spans[SPANS];
    PyObject *list = PyList_New((Py_ssize_t)describe(self, row, field, spans));
    if (!list) return NULL;
    PyObject **item = PySequence_Fast_ITEMS(list);
    for (const span *s = spans; s < spans + SPANS; s++) {
        for (size_t i = 0; i < s->size; i++) {
            if ((*item++ = number(numbers, s->ids ? s->ids[i] : s->value))) continue;
            Py_DECREF(list);
            return NULL;
        }
    }
    return list;
}

static PyObject *rows_lists(Rows *self, PyObject *args) {
    PyObject *object, *numbers;
    mask field;
    if (!PyArg_ParseTuple(args, "OO!", &object, &PyTuple_Type, &numbers) ||
        !read_mask(object, &field))
        return NULL;
    /* Lists of ints hold no cycles, yet the collector would walk them again and again. */
    int collecting = PyGC_Disable();
    PyObject *lists = PyList_New((Py_ssize_t)self->encoded.count);
    for (size_t row = 0; lists && row < self->encoded.count; row++) {
        PyObject *list = make_list(self, row, field, numbers);
        if (list) PyList_SET_ITEM(lists, (Py_ssize_t)row, list);
        else Py_CLEAR(lists);
    }
    if (collecting) PyGC_Enable();
    return lists;
}

static PyObject *rows_flat(Rows *self, PyObject *args) {
    PyObject *object;
    mask field;
    if (!PyArg_ParseTuple(args, "O", &object) || !read_mask(object, &field)) return NULL;
    size_t count = self->encoded.count;
    int64_t *offsets = dh_alloc_zeroed(count + 1, sizeof *offsets);
    PyObject *owned_offsets = buffer_own(offsets, (count + 1) * sizeof *offsets);
    if (!owned_offsets) return NULL;
    for (size_t row = 0; row < count; row++)
        offsets[row + 1] = offsets[row] + (int64_t)row_length(self, row);
    uint32_t *values = dh_alloc((size_t)offsets[count], sizeof *values), *out = values;
    for (size_t row = 0; values && row < count; row++) {
        span spans[SPANS];
        describe(self, row, field, spans);
        for (const span *s = spans; s < spans + SPANS; out += s++->size) {
            if (s->ids) memcpy(out, s->ids, s->size * sizeof *out);
            else
                for (size_t i = 0; i < s->size; i++) out[i] = s->value;
        }
    }
    return Py_BuildValue("NN", buffer_own(values, (size_t)offsets[count] * sizeof *values),
                         owned_offsets);
}

static PyObject *rows_take(Rows *self, PyObject *Py_UNUSED(args)) {
    dh_encoded taken = self->encoded;
    memset(&self->encoded, 0, sizeof taken);
    uint32_t *trimmed = dh_resize(taken.ids.items, taken.ids.size, sizeof *trimmed);
    return Py_BuildValue(
        "NN", buffer_own(trimmed ? trimmed : taken.ids.items, taken.ids.size * sizeof *trimmed),
        buffer_own(taken.offsets, (taken.count + 1) * sizeof *taken.offsets));
}

static PyObject *rows_has_foreign(Rows *self, PyObject *Py_UNUSED(args)) {
    return PyBool_FromLong(self->encoded.foreign);
}

static PyObject *rows_distinct(Rows *self, PyObject *args) {
    unsigned limit;
    if (!PyArg_ParseTuple(args, "I", &limit)) return NULL;
    const dh_u32s *ids = &self->encoded.ids;
    uint32_t *found = dh_alloc(DH_MIN(ids->size, limit) + 1, sizeof *found);
    uint8_t *seen = dh_alloc_zeroed(limit, 1);
    size_t count = 0;
    for (size_t i = 0; found && seen && i < ids->size; i++) {
        uint32_t id = found[count] = ids->items[i];
        if (id >= limit) continue;
        count += !seen[id];
        seen[id] = 1;
    }
    if (!seen) dh_free(found);
    PyObject *result = buffer_own(seen ? found : NULL, count * sizeof *found);
    dh_free(seen);
    return result;
}

static PyMethodDef rows_methods[] = {METHOD(rows, has_foreign),
                                     METHOD(rows, distinct),
                                     METHOD(rows, arrange),
                                     METHOD(rows, lists),
                                     METHOD(rows, flat),
                                     METHOD(rows, take),
                                     {0}};
PyTypeObject RowsType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Rows, rows), .tp_new = rows_new};
