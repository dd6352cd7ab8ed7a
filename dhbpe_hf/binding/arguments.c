/* Python objects to core structs. Nothing that Python passes is trusted. */
#include "binding.h"

static bool refuse(const char *message) {
    PyErr_SetString(PyExc_ValueError, message);
    return false;
}

bool check_offsets(const Py_buffer *offsets, Py_ssize_t length, size_t *count) {
    const int64_t *at = offsets->buf;
    if (offsets->len < 8 || offsets->len % 8 || (uintptr_t)at % 8)
        return refuse("offsets must be an aligned, non-empty int64 array");
    *count = (size_t)offsets->len / 8 - 1;
    bool valid = at[0] >= 0 && at[*count] <= length;
    for (size_t i = 0; i < *count; i++) valid &= at[i] <= at[i + 1];
    return valid || refuse("offsets must ascend and lie within the data");
}

bool check_int64s(const Py_buffer *view, size_t count) {
    return ((size_t)view->len == count * 8 && (!count || (uintptr_t)view->buf % 8 == 0)) ||
           refuse("a column must be an aligned int64 array with an entry for each row");
}

static const uint8_t *start_of(const Py_buffer *view) {
    return view->buf ? view->buf : (const uint8_t *)"";
}

_Static_assert((int)DH_UCS1 == PyUnicode_1BYTE_KIND && (int)DH_UCS2 == PyUnicode_2BYTE_KIND &&
                   (int)DH_UCS4 == PyUnicode_4BYTE_KIND,
               "a string's kind is used as its form");

static bool borrow_string(dh_text *text, PyObject *string, size_t index) {
    if (!PyUnicode_Check(string)) {
        PyErr_Format(PyExc_TypeError,
                     "The text at index %zu is %s, not a string. Remove it or "
                     "replace it with a string.",
                     index, string == Py_None ? "None" : Py_TYPE(string)->tp_name);
        return false;
    }
#if PY_VERSION_HEX < 0x030C0000
    if (PyUnicode_READY(string) < 0) return false;
#endif
    *text = (dh_text){PyUnicode_DATA(string), (size_t)PyUnicode_GET_LENGTH(string),
                      PyUnicode_IS_ASCII(string) ? DH_UTF8 : (dh_form)PyUnicode_KIND(string)};
    return true;
}

bool texts_borrow(Texts *texts, PyObject *object) {
    if (PyTuple_Check(object)) {
        if (!PyArg_ParseTuple(object, "y*y*", &texts->data, &texts->offsets) ||
            !check_offsets(&texts->offsets, texts->data.len, &texts->count))
            return false;
    } else {
        /* A copy, since another thread may change the list while the GIL is released. */
        if (!(texts->strings = PySequence_Tuple(object))) return false;
        texts->count = (size_t)PyTuple_GET_SIZE(texts->strings);
    }
    if (!(texts->items = dh_alloc(texts->count, sizeof(dh_text))))
        return succeeded(DH_NO_MEMORY, NULL);
    const int64_t *at = texts->offsets.buf;
    for (size_t i = 0; i < texts->count; i++) {
        dh_text *text = &texts->items[i];
        if (at)
            *text = (dh_text){start_of(&texts->data) + at[i], (size_t)(at[i + 1] - at[i]), DH_UTF8};
        else if (!borrow_string(text, PyTuple_GET_ITEM(texts->strings, i), i)) return false;
        if (text->length > DH_MAX_TEXT) {
            PyErr_Format(PyExc_ValueError,
                         "The text at index %zu has a length of %zu, and the "
                         "limit is %zu. Split it into several texts.",
                         i, text->length, DH_MAX_TEXT);
            return false;
        }
    }
    return true;
}

void texts_release(Texts *texts) {
    dh_free(texts->items);
    Py_XDECREF(texts->strings);
    PyBuffer_Release(&texts->data);
    PyBuffer_Release(&texts->offsets);
}

bool table_borrow(Table *table, PyObject *object) {
    size_t size;
    if (!PyArg_Parse(object, "(y*y*y*)", &table->data, &table->offsets, &table->counts) ||
        !check_offsets(&table->offsets, table->data.len, &size) ||
        !check_int64s(&table->counts, size))
        return false;
    table->table = (dh_table){start_of(&table->data), table->offsets.buf, table->counts.buf, size};
    for (size_t i = 0; i < size; i++)
        if (dh_table_chunk(&table->table, i).size > DH_MAX_CHUNK)
            return succeeded(DH_CHUNK_TOO_LONG, NULL);
    return true;
}

void table_release(Table *table) {
    PyBuffer_Release(&table->data);
    PyBuffer_Release(&table->offsets);
    PyBuffer_Release(&table->counts);
}

static bool literals_fill(dh_literals passes[2], PyObject *literals) {
    for (Py_ssize_t i = 0; literals && i < PyTuple_GET_SIZE(literals); i++) {
        const char *content;
        Py_ssize_t size;
        unsigned id;
        int second_pass;
        if (!PyArg_Parse(PyTuple_GET_ITEM(literals, i), "(s#Ip)", &content, &size, &id,
                         &second_pass))
            return false;
        if (id >= 2 * DH_MAX_TOKENS && id != DH_AS_TEXT && id != DH_UNSUPPORTED)
            return refuse("an added token's id is too large");
        dh_bytes literal = {(const uint8_t *)content, (size_t)size};
        if (!succeeded(dh_literals_add(&passes[second_pass], literal, id), NULL)) return false;
    }
    return true;
}

bool scanner_fill(dh_scanner *scanner, int chunking, PyObject *literals) {
    if (chunking < 0 || (size_t)chunking >= dh_chunking_count) return refuse("unknown chunking");
    scanner->chunking = dh_chunkings[chunking];
    return literals_fill(scanner->literals, literals);
}

dh_bytes *bytes_borrow(PyObject *tuple) {
    dh_bytes *items = dh_alloc((size_t)PyTuple_GET_SIZE(tuple), sizeof *items);
    if (!items) PyErr_NoMemory();
    for (Py_ssize_t i = 0; items && i < PyTuple_GET_SIZE(tuple); i++) {
        char *data;
        Py_ssize_t size;
        if (PyBytes_AsStringAndSize(PyTuple_GET_ITEM(tuple, i), &data, &size) < 0) {
            dh_free(items);
            return NULL;
        }
        items[i] = (dh_bytes){(const uint8_t *)data, (size_t)size};
    }
    return items;
}
