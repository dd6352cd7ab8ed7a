/* Hands memory from the core to numpy or Arrow without a copy. */
#include "binding.h"

typedef struct {
    PyObject_HEAD
    void *memory;
    Py_ssize_t bytes;
} Buffer;

PyObject *buffer_own(const void *memory, size_t bytes) {
    if (!memory) return PyErr_NoMemory();
    Buffer *self = PyObject_New(Buffer, &BufferType);
    if (!self) {
        dh_free((void *)memory);
        return NULL;
    }
    self->memory = (void *)memory;
    self->bytes = (Py_ssize_t)bytes;
    return (PyObject *)self;
}

static void buffer_dealloc(Buffer *self) {
    dh_free(self->memory);
    PyObject_Free(self);
}

static int buffer_view(PyObject *object, Py_buffer *view, int flags) {
    Buffer *self = (Buffer *)object;
    return PyBuffer_FillInfo(view, object, self->memory, self->bytes, 0, flags);
}

static PyMethodDef buffer_methods[] = {{0}};
static PyBufferProcs buffer_procs = {buffer_view, NULL};
PyTypeObject BufferType = {PyVarObject_HEAD_INIT(NULL, 0) TYPE_SLOTS(Buffer, buffer),
                           .tp_as_buffer = &buffer_procs};
