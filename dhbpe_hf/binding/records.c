/* The named tuples that the core returns. */
#include "binding.h"

PyTypeObject *RawTableType, *MergeType;

static PyStructSequence_Field table_fields[] = {
    {.name = "data"}, {.name = "offsets"}, {.name = "counts"}, {0}};
static PyStructSequence_Field merge_fields[] = {
    {.name = "left"}, {.name = "right"}, {.name = "pairs"}, {.name = "applied"}, {0}};
static PyStructSequence_Desc table = {"dhbpe_hf._core.RawTable", "Chunks and their counts.",
                                      table_fields, 3};
static PyStructSequence_Desc merge = {"dhbpe_hf._core.Merge", "One step of BPE.", merge_fields, 4};

int add_records(PyObject *module) {
    if (!(RawTableType = PyStructSequence_NewType(&table))) return -1;
    if (!(MergeType = PyStructSequence_NewType(&merge))) return -1;
    return PyModule_AddType(module, RawTableType) < 0 ? -1 : PyModule_AddType(module, MergeType);
}

PyObject *record_own(PyTypeObject *type, PyObject *fields) {
    PyObject *record = fields ? PyStructSequence_New(type) : NULL;
    for (Py_ssize_t i = 0; record && i < PyTuple_GET_SIZE(fields); i++)
        PyStructSequence_SetItem(record, i, Py_NewRef(PyTuple_GET_ITEM(fields, i)));
    Py_XDECREF(fields);
    return record;
}
