/* Encoded texts laid out as the rows of a result: truncated, with the template's tokens, and
 * padded. */
#include "binding.h"

#include "../core/encode/windows.h"

typedef struct {
    PyObject_HEAD
    Rows *source;
    PyObject *numbers; /* an int for each id, which all lists share */
    dh_windows windows;
    size_t tokens, width, longest;
    bool pad_left;
    unsigned pad_id, pad_type_id, text_types[2];
    size_t special[3], specials; /* how many of the template's tokens go before, between, after */
    dh_u32s template;            /* their ids, and then their type ids */
} Layout;

/* `size` values: those at `values`, or else `value` repeated. */
typedef struct {
    const uint32_t *values;
    uint32_t value;
    size_t size;
} stretch;

/* What one key of a result shows for each part of a row. */
typedef struct {
    const uint32_t *for_template; /* or NULL, for `template_value` throughout */
    const uint32_t *for_tokens;   /* or NULL, for one of `text_values` throughout each text */
    uint32_t template_value, text_values[2], padding;
    int pairs; /* 1 if each place has two values, as offsets do */
    Py_buffer given;
} field;

#define STRETCHES 7

static bool append_numbers(dh_u32s *numbers, PyObject *tuple) {
    if (!succeeded(DH_RESERVE(*numbers, (size_t)PyTuple_GET_SIZE(tuple)), NULL)) return false;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(tuple); i++)
        if (!PyArg_Parse(PyTuple_GET_ITEM(tuple, i), "I", &numbers->items[numbers->size++]))
            return false;
    return true;
}

/* These three read the records of the same names in Python, field by field. */

static bool read_template(Layout *self, PyObject *template, dh_truncation *cut) {
    PyObject *ids[3], *type_ids;
    int paired;
    if (!PyArg_ParseTuple(template, "O!O!O!O!IIp", &PyTuple_Type, &ids[0], &PyTuple_Type, &ids[1],
                          &PyTuple_Type, &ids[2], &PyTuple_Type, &type_ids, &self->text_types[0],
                          &self->text_types[1], &paired))
        return false;
    cut->paired = paired;
    for (int i = 0; i < 3; i++) {
        if (!append_numbers(&self->template, ids[i])) return false;
        self->specials += self->special[i] = (size_t)PyTuple_GET_SIZE(ids[i]);
    }
    if ((size_t)PyTuple_GET_SIZE(type_ids) == self->specials)
        return append_numbers(&self->template, type_ids);
    PyErr_SetString(PyExc_ValueError, "each token of a template needs a type id");
    return false;
}

static bool read_truncation(const Layout *self, PyObject *truncation, dh_truncation *cut) {
    Py_ssize_t max_length, stride;
    const char *strategy, *direction;
    if (truncation == Py_None) return true;
    if (!PyArg_Parse(truncation, "(nnss)", &max_length, &stride, &strategy, &direction))
        return false;
    cut->limit = (size_t)DH_MAX(max_length, (Py_ssize_t)self->specials) - self->specials;
    cut->stride = (size_t)stride;
    cut->strategy = !strcmp(strategy, "only_first")    ? DH_ONLY_FIRST
                    : !strcmp(strategy, "only_second") ? DH_ONLY_SECOND
                                                       : DH_LONGEST_FIRST;
    cut->left = !strcmp(direction, "left");
    return true;
}

static bool read_padding(Layout *self, PyObject *padding) {
    PyObject *length, *to_multiple_of, *pad_token;
    const char *direction;
    Py_ssize_t width = (Py_ssize_t)self->longest, multiple = 0;
    if (padding == Py_None) return true;
    if (!PyArg_Parse(padding, "(OOsIIO)", &length, &to_multiple_of, &direction, &self->pad_id,
                     &self->pad_type_id, &pad_token) ||
        (length != Py_None && !PyArg_Parse(length, "n", &width)) ||
        (to_multiple_of != Py_None && !PyArg_Parse(to_multiple_of, "n", &multiple)))
        return false;
    if ((size_t)width > INT32_MAX || multiple > INT32_MAX) return succeeded(DH_NO_MEMORY, NULL);
    if (multiple > 0) width += (multiple - width % multiple) % multiple;
    self->width = (size_t)width;
    self->pad_left = !strcmp(direction, "left");
    return true;
}

static PyObject *layout_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    Rows *source;
    PyObject *numbers, *template, *truncation, *padding;
    int overflow;
    if (!PyArg_ParseTuple(args, "O!O!O!OOp", &RowsType, &source, &PyTuple_Type, &numbers,
                          &PyTuple_Type, &template, &truncation, &padding, &overflow))
        return NULL;
    Layout *self = (Layout *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->source = (Rows *)Py_NewRef(source);
    self->numbers = Py_NewRef(numbers);
    dh_truncation cut = {.limit = SIZE_MAX, .overflow = overflow};
    bool possible = false;
    bool ok = read_template(self, template, &cut) && read_truncation(self, truncation, &cut) &&
              succeeded(dh_make_windows(&self->windows, &source->encoded, cut, &possible), NULL);
    self->tokens = source->encoded.ids.size;
    for (size_t row = 0; row < self->windows.size; row++) {
        const size_t *sizes = self->windows.items[row].size;
        self->longest = DH_MAX(self->longest, sizes[0] + sizes[1] + self->specials);
    }
    ok = ok && read_padding(self, padding);
    if (ok && possible) return (PyObject *)self;
    Py_DECREF(self);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static void layout_dealloc(Layout *self) {
    dh_free(self->windows.items);
    dh_free(self->template.items);
    Py_XDECREF(self->source);
    Py_XDECREF(self->numbers);
    Py_TYPE(self)->tp_free(self);
}

/* Release `given` afterwards, also after a failure. */
static bool read_field(const Layout *self, const char *key, PyObject *values, field *f) {
    size_t count = self->source->encoded.ids.size;
    if (!strcmp(key, "input_ids")) {
        *f =
            (field){self->template.items, self->source->encoded.ids.items, .padding = self->pad_id};
    } else if (!strcmp(key, "token_type_ids")) {
        *f = (field){self->template.items + self->specials, .padding = self->pad_type_id,
                     .text_values = {self->text_types[0], self->text_types[1]}};
    } else if (!strcmp(key, "attention_mask")) {
        *f = (field){.template_value = 1, .text_values = {1, 1}};
    } else if (!strcmp(key, "special_tokens_mask")) {
        *f = (field){.template_value = 1, .padding = 1};
    } else if (!strcmp(key, "sequence_ids")) {
        *f = (field){.template_value = DH_NONE, .text_values = {0, 1}, .padding = DH_NONE};
    } else { /* the caller has worked out the values of these */
        f->pairs = !strcmp(key, "offset_mapping");
        f->template_value = f->padding = f->pairs ? 0 : DH_NONE;
        if (PyObject_GetBuffer(values, &f->given, PyBUF_SIMPLE) < 0) return false;
        f->for_tokens = f->given.buf;
        count = (size_t)f->given.len / sizeof(uint32_t);
    }
    if (count == self->tokens << f->pairs) return true;
    PyErr_SetString(PyExc_ValueError, "The values are not those of these rows.");
    return false;
}

/* Describes a row from padding to padding, and returns its length. */
static size_t describe(const Layout *self, size_t row, const field *f, stretch parts[STRETCHES]) {
    const dh_window *window = &self->windows.items[row];
    size_t length = self->specials + window->size[0] + window->size[1];
    for (size_t i = 0, start = 0; i < 3; start += self->special[i++]) {
        const uint32_t *values = f->for_template ? f->for_template + start : NULL;
        parts[1 + 2 * i] = (stretch){values, f->template_value, self->special[i]};
    }
    for (int side = 0; side < 2; side++) {
        const uint32_t *values =
            f->for_tokens ? f->for_tokens + (window->start[side] << f->pairs) : NULL;
        parts[2 + 2 * side] = (stretch){values, f->text_values[side], window->size[side]};
    }
    parts[0] = parts[STRETCHES - 1] = (stretch){NULL, f->padding, 0};
    parts[self->pad_left ? 0 : STRETCHES - 1].size = DH_MAX(length, self->width) - length;
    return DH_MAX(length, self->width);
}

/* One object for each id serves every list, and so does one for each recent pair of offsets. */
typedef struct {
    PyObject *numbers;
    struct {
        uint32_t start, end;
        PyObject *tuple;
    } *pairs;
    size_t pair_mask;
} objects;

#define MAX_SHARED_PAIRS (1 << 18)

static inline PyObject *number(const objects *shared, uint32_t value) {
    if (value < (size_t)PyTuple_GET_SIZE(shared->numbers))
        return Py_NewRef(PyTuple_GET_ITEM(shared->numbers, value));
    return value == DH_NONE ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(value);
}

static inline PyObject *pair(const objects *shared, uint32_t start, uint32_t end) {
    size_t place = (15 * (size_t)start + end) & shared->pair_mask;
    PyObject *tuple = shared->pairs[place].tuple;
    if (tuple && shared->pairs[place].start == start && shared->pairs[place].end == end)
        return Py_NewRef(tuple);
    if (!(tuple = PyTuple_New(2))) return NULL;
    PyTuple_SET_ITEM(tuple, 0, number(shared, start));
    PyTuple_SET_ITEM(tuple, 1, number(shared, end));
    if (!PyTuple_GET_ITEM(tuple, 0) || !PyTuple_GET_ITEM(tuple, 1)) Py_CLEAR(tuple);
    else PyObject_GC_UnTrack(tuple);
    shared->pairs[place].start = start, shared->pairs[place].end = end;
    return shared->pairs[place].tuple = tuple; /* borrowed from the list that it goes into */
}

static PyObject *make_list(const Layout *self, size_t row, const field *f, const objects *shared) {
    stretch parts[STRETCHES];
    PyObject *list = PyList_New((Py_ssize_t)describe(self, row, f, parts));
    if (!list) return NULL;
    PyObject **item = PySequence_Fast_ITEMS(list);
    for (const stretch *s = parts; s < parts + STRETCHES; s++) {
        if (!s->values && !f->pairs && s->value < (size_t)PyTuple_GET_SIZE(shared->numbers)) {
            PyObject *value = PyTuple_GET_ITEM(shared->numbers, s->value);
            Py_SET_REFCNT(value, Py_REFCNT(value) + (Py_ssize_t)s->size); /* as `[1] * n` does */
            for (size_t i = 0; i < s->size; i++) *item++ = value;
            continue;
        }
        for (size_t i = 0; i < s->size; i++, item++) {
            if (!f->pairs) *item = number(shared, s->values ? s->values[i] : s->value);
            else if (s->values) *item = pair(shared, s->values[2 * i], s->values[2 * i + 1]);
            else *item = pair(shared, 0, 0);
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
    const char *key;
    PyObject *values = Py_None, *lists = NULL;
    objects shared = {.numbers = self->numbers};
    field f = {0};
    Py_ssize_t first = 0, stop = PY_SSIZE_T_MAX;
    if (!PyArg_ParseTuple(args, "s|Onn", &key, &values, &first, &stop)) return NULL;
    stop = (Py_ssize_t)DH_MIN((size_t)stop, self->windows.size);
    first = (Py_ssize_t)DH_MIN((size_t)first, (size_t)stop);
    bool ready = read_field(self, key, values, &f);
    if (ready && f.pairs) {
        while (shared.pair_mask < DH_MIN(self->tokens, MAX_SHARED_PAIRS - 1))
            shared.pair_mask += shared.pair_mask + 1;
        shared.pairs = dh_alloc_zeroed(shared.pair_mask + 1, sizeof *shared.pairs);
        ready = succeeded(shared.pairs ? DH_OK : DH_NO_MEMORY, NULL);
    }
    int collecting = PyGC_Disable(); /* each new list counts towards a collection */
    if (ready) lists = PyList_New(stop - first);
    for (Py_ssize_t row = first; lists && row < stop; row++) {
        PyObject *list = make_list(self, (size_t)row, &f, &shared);
        if (list) PyList_SET_ITEM(lists, row - first, list);
        else Py_CLEAR(lists);
    }
    if (collecting) PyGC_Enable();
    dh_free(shared.pairs);
    PyBuffer_Release(&f.given);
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
    size_t total = (size_t)offsets[count] << f->pairs;
    uint32_t *values = dh_alloc(total, sizeof *values), *out = values;
    for (size_t row = 0; values && row < count; row++) {
        describe(self, row, f, parts);
        for (const stretch *s = parts; s < parts + STRETCHES; s++) {
            size_t size = s->size << f->pairs;
            if (s->values) memcpy(out, s->values, size * sizeof *out);
            else
                for (size_t i = 0; i < size; i++) out[i] = s->value;
            out += size;
        }
    }
    return Py_BuildValue("NN", buffer_own(values, total * sizeof *values), owned_offsets);
}

static PyObject *layout_flat(Layout *self, PyObject *args) {
    const char *key;
    PyObject *values = Py_None, *result = NULL;
    field f = {0};
    if (PyArg_ParseTuple(args, "s|O", &key, &values) && read_field(self, key, values, &f))
        result = flat(self, &f);
    PyBuffer_Release(&f.given);
    return result;
}

static PyObject *layout_row_count(Layout *self, PyObject *Py_UNUSED(args)) {
    return PyLong_FromSize_t(self->windows.size);
}

static PyObject *layout_longest(Layout *self, PyObject *Py_UNUSED(args)) {
    return PyLong_FromSize_t(DH_MAX(self->longest, self->width));
}

static PyObject *layout_sample(Layout *self, PyObject *args) {
    Py_ssize_t row;
    if (!PyArg_ParseTuple(args, "n", &row)) return NULL;
    if ((size_t)row >= self->windows.size) return PyErr_Format(PyExc_IndexError, "no such row");
    return PyLong_FromSize_t(self->windows.items[row].sample);
}

static PyMethodDef layout_methods[] = {METHOD(layout, lists),     METHOD(layout, flat),
                                       METHOD(layout, row_count), METHOD(layout, longest),
                                       METHOD(layout, sample),    {0}};
PyTypeObject LayoutType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Layout, layout),
                           .tp_new = layout_new};
