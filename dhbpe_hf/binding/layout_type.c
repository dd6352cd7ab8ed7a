/* Encoded texts laid out as the rows of a result: truncated, framed and padded. */
#include "binding.h"

#include "../core/encode/windows.h"

typedef struct {
    PyObject_HEAD
    Rows *source;
    dh_windows windows;
    size_t tokens, width, longest;
    bool pad_left;
} Layout;

/* `size` values: those at `values`, or else `value` repeated. */
typedef struct {
    const uint32_t *values;
    uint32_t value;
    size_t size;
} stretch;

/* What one key of the result shows. _core.pyi describes it. */
typedef struct {
    Py_buffer own;
    const uint32_t *values;
    int spans; /* each token has two values, and all else is (0, 0) */
    unsigned padding;
    stretch edges[3];
    long long texts[2];
} field;

#define STRETCHES 7

static PyObject *layout_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    Rows *source;
    Py_ssize_t edge_ids, limit, stride, width, multiple;
    int paired, strategy, left, overflow, pad_left;
    if (!PyArg_ParseTuple(args, "O!pn(nnipp)(nnp)", &RowsType, &source, &paired, &edge_ids, &limit,
                          &stride, &strategy, &left, &overflow, &width, &multiple, &pad_left))
        return NULL;
    if (width > INT32_MAX || multiple > INT32_MAX) return PyErr_NoMemory();
    Layout *self = (Layout *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->source = (Rows *)Py_NewRef(source);
    self->tokens = source->encoded.ids.size;
    self->pad_left = pad_left;
    dh_truncation cut = {(size_t)limit, (size_t)stride, (dh_strategy)strategy,
                         left,          overflow,       paired};
    bool possible;
    bool made = succeeded(dh_make_windows(&self->windows, &source->encoded, cut, &possible), NULL);
    if (!made || !possible) {
        Py_DECREF(self);
        return made ? Py_NewRef(Py_None) : NULL;
    }
    for (size_t row = 0; row < self->windows.size; row++) {
        const size_t *sizes = self->windows.items[row].size;
        self->longest = DH_MAX(self->longest, sizes[0] + sizes[1] + (size_t)edge_ids);
    }
    self->width = width < 0 ? self->longest : (size_t)width;
    if (multiple > 0)
        self->width += ((size_t)multiple - self->width % (size_t)multiple) % (size_t)multiple;
    return (PyObject *)self;
}

static void layout_dealloc(Layout *self) {
    dh_free(self->windows.items);
    Py_XDECREF(self->source);
    Py_TYPE(self)->tp_free(self);
}

/* Release `own` afterwards, also after a failure. */
static bool read_field(const Layout *self, PyObject *object, field *f) {
    PyObject *values, *edges[3];
    if (!PyArg_Parse(object, "(OpISLSLS)", &values, &f->spans, &f->padding, &edges[0], &f->texts[0],
                     &edges[1], &f->texts[1], &edges[2]))
        return false;
    for (int i = 0; i < 3; i++) {
        const void *ids = f->spans ? NULL : PyBytes_AS_STRING(edges[i]);
        f->edges[i] = (stretch){ids, 0, (size_t)PyBytes_GET_SIZE(edges[i]) / 4};
    }
    if (values != Py_None && PyObject_GetBuffer(values, &f->own, PyBUF_SIMPLE) < 0) return false;
    const dh_u32s *ids = &self->source->encoded.ids;
    f->values = values == Py_None ? ids->items : f->own.buf;
    size_t count = values == Py_None ? ids->size : (size_t)f->own.len / 4;
    if (count == self->tokens << f->spans) return true;
    PyErr_SetString(PyExc_ValueError, "The values are not those of these rows.");
    return false;
}

/* Describes a row from padding to padding, and returns its length. */
static size_t describe(const Layout *self, size_t row, const field *f, stretch parts[STRETCHES]) {
    const dh_window *window = &self->windows.items[row];
    size_t length = 0;
    for (int i = 0; i < 3; i++) length += (parts[1 + 2 * i] = f->edges[i]).size;
    for (int side = 0; side < 2; side++) {
        bool shown = f->texts[side] < 0 && window->size[side];
        const uint32_t *values = shown ? f->values + (window->start[side] << f->spans) : NULL;
        parts[2 + 2 * side] = (stretch){values, (uint32_t)f->texts[side], window->size[side]};
        length += window->size[side];
    }
    parts[0] = parts[STRETCHES - 1] = (stretch){NULL, f->padding, 0};
    parts[self->pad_left ? 0 : STRETCHES - 1].size = DH_MAX(length, self->width) - length;
    return DH_MAX(length, self->width);
}

/* One object for each id serves every list, and so does one for each recent span. */
typedef struct {
    PyObject *numbers;
    struct {
        uint32_t start, end;
        PyObject *tuple;
    } *spans;
    size_t span_mask;
} objects;

#define MOST_SHARED_SPANS (1 << 18)

static inline PyObject *number(const objects *shared, uint32_t value) {
    if (value < (size_t)PyTuple_GET_SIZE(shared->numbers))
        return Py_NewRef(PyTuple_GET_ITEM(shared->numbers, value));
    return value == DH_NONE ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(value);
}

static inline PyObject *span(const objects *shared, uint32_t start, uint32_t end) {
    size_t place = (15 * (size_t)start + end) & shared->span_mask;
    PyObject *tuple = shared->spans[place].tuple;
    if (tuple && shared->spans[place].start == start && shared->spans[place].end == end)
        return Py_NewRef(tuple);
    if (!(tuple = PyTuple_New(2))) return NULL;
    PyTuple_SET_ITEM(tuple, 0, number(shared, start));
    PyTuple_SET_ITEM(tuple, 1, number(shared, end));
    if (!PyTuple_GET_ITEM(tuple, 0) || !PyTuple_GET_ITEM(tuple, 1)) Py_CLEAR(tuple);
    else PyObject_GC_UnTrack(tuple);
    shared->spans[place].start = start, shared->spans[place].end = end;
    return shared->spans[place].tuple = tuple; /* borrowed from the list that it goes into */
}

static PyObject *make_list(const Layout *self, size_t row, const field *f, const objects *shared) {
    stretch parts[STRETCHES];
    PyObject *list = PyList_New((Py_ssize_t)describe(self, row, f, parts));
    if (!list) return NULL;
    PyObject **item = PySequence_Fast_ITEMS(list);
    for (const stretch *s = parts; s < parts + STRETCHES; s++) {
        for (size_t i = 0; i < s->size; i++, item++) {
            if (!f->spans) *item = number(shared, s->values ? s->values[i] : s->value);
            else if (s->values) *item = span(shared, s->values[2 * i], s->values[2 * i + 1]);
            else *item = span(shared, 0, 0);
            if (*item) continue;
            Py_DECREF(list);
            return NULL;
        }
    }
    /* The collector would walk each list several times, which takes as long as making it. The
     * price: a cycle that someone builds through such a list is never freed. */
    PyObject_GC_UnTrack(list);
    return list;
}

static PyObject *layout_lists(Layout *self, PyObject *args) {
    PyObject *object, *lists = NULL;
    objects shared = {0};
    field f = {0};
    Py_ssize_t first = 0, stop = PY_SSIZE_T_MAX;
    if (!PyArg_ParseTuple(args, "OO!|nn", &object, &PyTuple_Type, &shared.numbers, &first, &stop))
        return NULL;
    stop = (Py_ssize_t)DH_MIN((size_t)stop, self->windows.size);
    first = (Py_ssize_t)DH_MIN((size_t)first, (size_t)stop);
    bool ready = read_field(self, object, &f);
    if (ready && f.spans) {
        while (shared.span_mask < DH_MIN(self->tokens, MOST_SHARED_SPANS - 1))
            shared.span_mask += shared.span_mask + 1;
        shared.spans = dh_alloc_zeroed(shared.span_mask + 1, sizeof *shared.spans);
        ready = succeeded(shared.spans ? DH_OK : DH_NO_MEMORY, NULL);
    }
    int collecting = PyGC_Disable(); /* each new list counts towards a collection */
    if (ready) lists = PyList_New(stop - first);
    for (Py_ssize_t row = first; lists && row < stop; row++) {
        PyObject *list = make_list(self, (size_t)row, &f, &shared);
        if (list) PyList_SET_ITEM(lists, row - first, list);
        else Py_CLEAR(lists);
    }
    if (collecting) PyGC_Enable();
    dh_free(shared.spans);
    PyBuffer_Release(&f.own);
    return lists;
}

static PyObject *flat(const Layout *self, const field *f) {
    size_t count = self->windows.size;
    stretch parts[STRETCHES];
    int64_t *offsets = dh_alloc_zeroed(count + 1, sizeof *offsets);
    PyObject *owned_offsets = buffer_own(offsets, (count + 1) * sizeof *offsets);
    if (!owned_offsets) return NULL;
    for (size_t row = 0; row < count; row++)
        offsets[row + 1] = offsets[row] + (int64_t)describe(self, row, f, parts);
    size_t total = (size_t)offsets[count] << f->spans;
    uint32_t *values = dh_alloc(total, sizeof *values), *out = values;
    for (size_t row = 0; values && row < count; row++) {
        describe(self, row, f, parts);
        for (const stretch *s = parts; s < parts + STRETCHES; s++) {
            size_t size = s->size << f->spans;
            if (s->values) memcpy(out, s->values, size * sizeof *out);
            else
                for (size_t i = 0; i < size; i++) out[i] = s->value;
            out += size;
        }
    }
    return Py_BuildValue("NN", buffer_own(values, total * sizeof *values), owned_offsets);
}

static PyObject *layout_flat(Layout *self, PyObject *args) {
    PyObject *object, *result = NULL;
    field f = {0};
    if (PyArg_ParseTuple(args, "O", &object) && read_field(self, object, &f))
        result = flat(self, &f);
    PyBuffer_Release(&f.own);
    return result;
}

static PyObject *layout_size(Layout *self, PyObject *Py_UNUSED(args)) {
    return Py_BuildValue("nn", (Py_ssize_t)self->windows.size,
                         (Py_ssize_t)DH_MAX(self->longest, self->width));
}

static PyObject *layout_window(Layout *self, PyObject *args) {
    Py_ssize_t row;
    if (!PyArg_ParseTuple(args, "n", &row)) return NULL;
    if ((size_t)row >= self->windows.size)
        return PyErr_Format(PyExc_IndexError, "list index out of range");
    dh_window w = self->windows.items[row];
    return Py_BuildValue("n(nn)(nn)n", (Py_ssize_t)w.sample, (Py_ssize_t)w.start[0],
                         (Py_ssize_t)w.start[1], (Py_ssize_t)w.size[0], (Py_ssize_t)w.size[1],
                         (Py_ssize_t)(self->pad_left ? self->width : 0));
}

static PyMethodDef layout_methods[] = {
    METHOD(layout, lists), METHOD(layout, flat), METHOD(layout, size), METHOD(layout, window), {0}};
PyTypeObject LayoutType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Layout, layout),
                           .tp_new = layout_new};
