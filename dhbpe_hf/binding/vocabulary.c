/* The vocabulary of a parsed tokenizer.json. In Python, this would be a fifth of a load. */
#include "binding.h"

#define LETTERS 512 /* the ByteLevel alphabet lies below this code point */

/* These two return a new reference, which is None for what no minimum-token model has. */

static PyObject *token_of(PyObject *text, const int16_t byte_of[LETTERS]) {
    uint8_t bytes[DH_MAX_TOKEN];
    Py_ssize_t size = PyUnicode_Check(text) ? PyUnicode_GetLength(text) : 0;
    if (size < 1 || size > DH_MAX_TOKEN) Py_RETURN_NONE;
    for (Py_ssize_t i = 0; i < size; i++) {
        Py_UCS4 letter = PyUnicode_READ_CHAR(text, i);
        if (letter >= LETTERS || byte_of[letter] < 0) Py_RETURN_NONE;
        bytes[i] = (uint8_t)byte_of[letter];
    }
    return PyBytes_FromStringAndSize((const char *)bytes, size);
}

static PyObject *bonus_of(PyObject *score) {
    int overflow;
    double bonus = PyFloat_Check(score)  ? PyFloat_AS_DOUBLE(score)
                   : PyLong_Check(score) ? (double)PyLong_AsLongLongAndOverflow(score, &overflow)
                                         : 0;
    bonus += DH_TOKEN_COST;
    double steps = bonus * DH_BONUS_STEPS;
    if (!(bonus >= 0 && bonus < 256) || steps != (int)steps) Py_RETURN_NONE;
    return PyFloat_FromDouble(bonus);
}

PyObject *core_read_vocabulary(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *list, *alphabet, *result = NULL;
    if (!PyArg_ParseTuple(args, "O!U", &PyList_Type, &list, &alphabet)) return NULL;
    int16_t byte_of[LETTERS];
    memset(byte_of, -1, sizeof byte_of);
    for (int16_t byte = 0; byte < DH_MIN(256, PyUnicode_GetLength(alphabet)); byte++)
        byte_of[PyUnicode_READ_CHAR(alphabet, byte) % LETTERS] = byte;
    PyObject *entries = PyList_AsTuple(list);
    if (!entries) return NULL;
    Py_ssize_t count = PyTuple_GET_SIZE(entries), done = 0;
    PyObject *tokens = PyTuple_New(count), *bonuses = PyTuple_New(count);
    for (; tokens && bonuses && done < count; done++) {
        PyObject *entry = PyTuple_GET_ITEM(entries, done);
        if (!PyList_Check(entry) || PyList_GET_SIZE(entry) != 2) break;
        PyObject *token = token_of(PyList_GET_ITEM(entry, 0), byte_of);
        PyObject *bonus = token ? bonus_of(PyList_GET_ITEM(entry, 1)) : NULL;
        PyTuple_SET_ITEM(tokens, done, token);
        PyTuple_SET_ITEM(bonuses, done, bonus);
        if (!bonus || token == Py_None || bonus == Py_None) break;
    }
    if (!PyErr_Occurred())
        result = done == count ? PyTuple_Pack(2, tokens, bonuses) : Py_NewRef(Py_None);
    Py_XDECREF(tokens);
    Py_XDECREF(bonuses);
    Py_DECREF(entries);
    return result;
}
