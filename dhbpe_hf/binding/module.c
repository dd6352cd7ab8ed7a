/* The module dhbpe_hf._core, and its plain functions. */
#include "binding.h"

#include "../core/base/hash.h"
#include "../core/base/simd.h"
#include "../core/chunk/nfc.h"
#include "../core/chunk/unicode.h"
#include "../core/train/characters.h"
#include "../core/train/counter.h"
#include "../core/train/exchange.h"

typedef bool chunks_visitor(void *context, const dh_chunked *chunked);

/* Scans on one thread, and shows the chunks to `visit` task by task. */
static bool scan(PyObject *args, chunks_visitor *visit, void *context) {
    PyObject *object;
    int chunking;
    Texts texts = {0};
    dh_scanner scanner = {0};
    dh_plan plan = {0};
    dh_chunked chunked = {0};
    bool ok = PyArg_ParseTuple(args, "Oi", &object, &chunking) && texts_borrow(&texts, object) &&
              scanner_fill(&scanner, chunking, NULL) &&
              succeeded(dh_make_plan(&plan, &scanner, texts.items, texts.count), &texts);
    for (size_t task = 0; ok && task < plan.tasks; task++)
        ok = succeeded(dh_scan(&chunked, &scanner, &plan, task), &texts) &&
             PyErr_CheckSignals() == 0 && visit(context, &chunked);
    dh_chunked_free(&chunked);
    dh_free(plan.cuts.items);
    texts_release(&texts);
    return ok;
}

static bool append_strings(void *list, const dh_chunked *chunked) {
    bool ok = true;
    for (size_t i = 0; ok && i + 1 < chunked->bounds.size; i++) {
        dh_bytes chunk = dh_chunk_at(chunked, i);
        PyObject *string =
            PyUnicode_DecodeUTF8((const char *)chunk.data, (Py_ssize_t)chunk.size, NULL);
        ok = string && PyList_Append(list, string) == 0;
        Py_XDECREF(string);
    }
    return ok;
}

static PyObject *core_split(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *list = PyList_New(0);
    if (list && !scan(args, append_strings, list)) Py_CLEAR(list);
    return list;
}

static bool add_count(void *count, const dh_chunked *chunked) {
    *(size_t *)count += chunked->bounds.size - 1;
    return true;
}

static PyObject *core_count_chunks(PyObject *Py_UNUSED(module), PyObject *args) {
    size_t count = 0;
    return scan(args, add_count, &count) ? PyLong_FromSize_t(count) : NULL;
}

typedef DH_ARRAY(int64_t) offset_list;

static bool append_ends(void *context, const dh_chunked *chunked) {
    offset_list *offsets = context;
    if (!succeeded(DH_RESERVE(*offsets, chunked->bounds.size), NULL)) return false;
    const uint32_t *bounds = chunked->bounds.items;
    int64_t shift = offsets->items[offsets->size - 1] - bounds[0];
    for (size_t i = 1; i < chunked->bounds.size; i++)
        offsets->items[offsets->size++] = shift + bounds[i];
    return true;
}

static PyObject *core_chunk_offsets(PyObject *Py_UNUSED(module), PyObject *args) {
    offset_list offsets = {0};
    if (!succeeded(DH_RESERVE(offsets, 1), NULL)) return NULL;
    offsets.items[offsets.size++] = 0;
    if (scan(args, append_ends, &offsets))
        return buffer_own(offsets.items, offsets.size * sizeof *offsets.items);
    dh_free(offsets.items);
    return NULL;
}

static PyObject *core_last_cut(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer view;
    PyObject *literals, *result = NULL;
    int chunking;
    if (!PyArg_ParseTuple(args, "y*iO!", &view, &chunking, &PyTuple_Type, &literals)) return NULL;
    dh_scanner scanner = {0};
    dh_text text = {view.buf, (size_t)view.len, DH_UTF8};
    if (scanner_fill(&scanner, chunking, literals))
        result = PyLong_FromSize_t(dh_last_cut(&scanner, text));
    dh_scanner_free(&scanner);
    PyBuffer_Release(&view);
    return result;
}

static PyObject *core_nfc_suspects(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *object, *result = NULL;
    Py_ssize_t threads;
    Texts texts = {0};
    dh_pieces pieces = {0};
    if (PyArg_ParseTuple(args, "On", &object, &threads) && texts_borrow(&texts, object)) {
        Detached work = {{1, NULL, NULL}, NULL, 0};
        bool brief = is_brief(&texts);
        /* Among strings, these two forms are ASCII and Latin-1, which are in NFC. */
        for (size_t i = 0; texts.strings && i < texts.count; i++)
            if (texts.items[i].form <= DH_UCS1) texts.items[i].length = 0;
        if (!brief) detach(&work, threads);
        dh_status status = dh_nfc_suspects(&pieces, texts.items, texts.count, &work.run);
        if (!brief) attach(&work);
        if (succeeded(status, &texts))
            result = PyBytes_FromStringAndSize((const char *)pieces.items,
                                               (Py_ssize_t)(pieces.size * sizeof(dh_piece)));
    }
    dh_free(pieces.items);
    texts_release(&texts);
    return result;
}

static PyObject *core_hashes(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *object, *result = NULL;
    Table table = {0};
    if (PyArg_ParseTuple(args, "O", &object) && table_borrow(&table, object)) {
        uint64_t *hashes = dh_alloc(table.table.size, sizeof *hashes);
        for (size_t i = 0; hashes && i < table.table.size; i++)
            hashes[i] = dh_hash(dh_table_chunk(&table.table, i));
        result = buffer_own(hashes, table.table.size * sizeof *hashes);
    }
    table_release(&table);
    return result;
}

static PyObject *core_character_counts(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *object, *result = NULL;
    Table table = {0};
    if (PyArg_ParseTuple(args, "O", &object) && table_borrow(&table, object)) {
        dh_character_counts *counts = dh_alloc_zeroed(1, sizeof *counts);
        if ((result = buffer_own(counts, sizeof *counts))) {
            Detached work;
            dh_status status = dh_count_characters(counts, &table.table, detach(&work, 1));
            attach(&work);
            if (!succeeded(status, NULL)) Py_CLEAR(result);
        }
    }
    table_release(&table);
    return result;
}

static PyObject *core_is_plain_word(PyObject *Py_UNUSED(module), PyObject *args) {
    const uint8_t *at;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "s#", &at, &size)) return NULL;
    const uint8_t *end = at + size, *letters = at + (size && *at == ' ');
    unsigned first = dh_match(letters, end, 1 << DH_UPPER | 1 << DH_LOWER | 1 << DH_CASELESS, 4);
    at = dh_skip(letters + first, end, 1 << DH_LOWER | 1 << DH_CASELESS | 1 << DH_MARK, 4);
    return PyBool_FromLong(first && at == end);
}

static PyObject *core_unicode_runs(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
    return PyBytes_FromStringAndSize((const char *)dh_unicode_runs,
                                     (Py_ssize_t)(dh_unicode_run_count * sizeof *dh_unicode_runs));
}

static PyObject *core_select_simd(PyObject *Py_UNUSED(module), PyObject *args) {
    unsigned char limit;
    if (!PyArg_ParseTuple(args, "b", &limit)) return NULL;
    dh_simd_select((dh_simd_level)DH_MIN(limit, DH_AVX512));
    return PyLong_FromLong(dh_simd);
}

#ifdef DH_FAULTS
static PyObject *core_fail_allocation(PyObject *Py_UNUSED(module), PyObject *args) {
    long long count;
    return PyArg_ParseTuple(args, "L", &count) ? PyLong_FromLongLong(dh_fail_allocation(count))
                                               : NULL;
}
#endif

static PyMethodDef functions[] = {
    METHOD(core, split),
    METHOD(core, count_chunks),
    METHOD(core, chunk_offsets),
    METHOD(core, last_cut),
    METHOD(core, nfc_suspects),
    METHOD(core, hashes),
    METHOD(core, character_counts),
    METHOD(core, is_plain_word),
    METHOD(core, read_vocabulary),
    METHOD(core, unicode_runs),
    METHOD(core, select_simd),
#ifdef DH_FAULTS
    METHOD(core, fail_allocation),
#endif
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "dhbpe_hf._core", .m_size = -1,
                                 .m_methods = functions};

/* Python names a chunking or a level of vector code, and passes the name's place in these. */
static int add_names(PyObject *module) {
    PyObject *chunkings = PyTuple_New((Py_ssize_t)dh_chunking_count);
    for (size_t i = 0; chunkings && i < dh_chunking_count; i++) {
        PyObject *name = PyUnicode_FromString(dh_chunkings[i]->name);
        if (name) PyTuple_SET_ITEM(chunkings, (Py_ssize_t)i, name);
        else Py_CLEAR(chunkings);
    }
    _Static_assert(DH_PORTABLE == 0 && DH_AVX2 == 1 && DH_AVX512 == 2, "the order of the names");
    PyObject *levels = chunkings ? Py_BuildValue("sss", "portable", "avx2", "avx512") : NULL;
    int status = levels ? PyModule_AddObjectRef(module, "CHUNKINGS", chunkings) : -1;
    if (status == 0) status = PyModule_AddObjectRef(module, "SIMD_LEVELS", levels);
    Py_XDECREF(chunkings);
    Py_XDECREF(levels);
    return status;
}

PyMODINIT_FUNC PyInit__core(void) {
    dh_unicode_init();
    dh_nfc_init();
    if (!watch_forks()) return PyErr_NoMemory();
    PyTypeObject *types[] = {&BufferType,    &CounterType,    &BPEType,
                             &SegmenterType, &SubstringsType, &EncoderType,
                             &RowsType,      &LayoutType,     &DecoderType};
    const struct {
        const char *name;
        size_t value;
    } constants[] = {{"MAX_CHUNK", DH_MAX_CHUNK},
                     {"MAX_TEXT", DH_MAX_TEXT},
                     {"MAX_TOKEN", DH_MAX_TOKEN},
                     {"MAX_TOKENS", DH_MAX_TOKENS},
                     {"TOKEN_COST", DH_TOKEN_COST},
                     {"AS_TEXT", DH_AS_TEXT},
                     {"UNSUPPORTED", DH_UNSUPPORTED},
                     {"FIRST_TIER", DH_FIRST_TIER},
                     {"TIERS", DH_TIERS},
                     {"BONUS_STEPS", DH_BONUS_STEPS},
                     {"EXCHANGE_CHUNK", DH_EXCHANGE_CHUNK}};
    PyObject *module = PyModule_Create(&definition);
    if (module && add_names(module) < 0) Py_CLEAR(module);
    for (size_t i = 0; module && i < sizeof types / sizeof *types; i++)
        if (PyModule_AddType(module, types[i]) < 0) Py_CLEAR(module);
    for (size_t i = 0; module && i < sizeof constants / sizeof *constants; i++) {
        PyObject *value = PyLong_FromSize_t(constants[i].value);
        if (PyModule_AddObjectRef(module, constants[i].name, value) < 0) Py_CLEAR(module);
        Py_XDECREF(value);
    }
    return module;
}
