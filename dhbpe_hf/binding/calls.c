/* Entering the core without the GIL, and turning its statuses into exceptions. */
#include "binding.h"

#include <time.h>

#define SECONDS_BETWEEN_CHECKS 0.1

static bool check_signals(void *context) {
    Detached *detached = context;
    struct timespec clock;
    timespec_get(&clock, TIME_UTC);
    double now = (double)clock.tv_sec + (double)clock.tv_nsec * 1e-9;
    if (detached->last_check == 0 || now < detached->last_check) detached->last_check = now;
    if (now - detached->last_check < SECONDS_BETWEEN_CHECKS) return false;
    detached->last_check = now;
    PyEval_RestoreThread(detached->thread);
    bool raised = PyErr_CheckSignals() < 0;
    detached->thread = PyEval_SaveThread();
    return raised;
}

size_t clamp_threads(Py_ssize_t threads) {
    return (size_t)DH_MIN(DH_MAX(threads, 1), DH_MAX_THREADS);
}

const dh_run *detach(Detached *detached, Py_ssize_t threads) {
    *detached =
        (Detached){{clamp_threads(threads), check_signals, detached}, PyEval_SaveThread(), 0};
    return &detached->run;
}

void attach(Detached *detached) { PyEval_RestoreThread(detached->thread); }

bool claim(bool *busy) {
    if (!*busy) return *busy = true;
    PyErr_SetString(PyExc_RuntimeError, "This object is in use by another thread, or has failed.");
    return false;
}

static void report_surrogate(const Texts *texts) {
    for (size_t i = 0; i < texts->count; i++) {
        for (size_t at = 0; at < texts->items[i].length; at++) {
            unsigned unit = dh_text_unit(texts->items[i], at);
            if (unit < 0xD800 || unit > 0xDFFF) continue;
            PyErr_Format(PyExc_ValueError,
                         "The text at index %zu has a lone surrogate (\\u%x) at "
                         "position %zu, which UTF-8 cannot hold. Remove it, or decode the text "
                         "again with the right encoding.",
                         i, unit, at);
            return;
        }
    }
}

bool succeeded(dh_status status, const Texts *texts) {
    switch (status) {
    case DH_OK: return true;
    case DH_INTERRUPTED: break; /* the signal handler has raised */
    case DH_NO_MEMORY: PyErr_NoMemory(); break;
    case DH_SURROGATE: report_surrogate(texts); break;
    case DH_CHUNK_TOO_LONG:
        PyErr_Format(PyExc_ValueError,
                     "A text has a chunk (one unbroken word or run) longer than "
                     "the limit of %zu MB. Break it up or remove it.",
                     DH_MAX_CHUNK / 1000000);
        break;
    case DH_TABLE_TOO_LARGE:
        PyErr_SetString(PyExc_ValueError, "There are too many distinct chunks to train on. Set a "
                                          "smaller memory budget, so that rare chunks give way.");
        break;
    case DH_BAD_VOCABULARY:
        PyErr_Format(PyExc_ValueError,
                     "A vocabulary must be the 256 bytes in order, then distinct "
                     "tokens of 2 to %d bytes, %u in all at most.",
                     DH_MAX_TOKEN, DH_MAX_TOKENS);
        break;
    }
    return false;
}
