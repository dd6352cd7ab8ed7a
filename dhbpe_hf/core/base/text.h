/* Borrowed texts, as UTF-8 or as arrays of code points, and their conversion to UTF-8.
 * Converting here, on the worker threads, spares the caller a serial pass and a second copy. */
#ifndef DH_TEXT_H
#define DH_TEXT_H

#include "common.h"

/* For the code point forms, the value is also the size of a unit. */
typedef enum { DH_UTF8 = 0, DH_UCS1 = 1, DH_UCS2 = 2, DH_UCS4 = 4 } dh_form;

typedef struct {
    const uint8_t *data;
    size_t length; /* in units */
    dh_form form;
} dh_text;

DH_INLINE uint32_t dh_text_unit(dh_text text, size_t i) {
    if (text.form == DH_UCS2) return ((const uint16_t *)(const void *)text.data)[i];
    if (text.form == DH_UCS4) return ((const uint32_t *)(const void *)text.data)[i];
    return text.data[i];
}

static inline dh_text dh_text_slice(dh_text text, size_t start, size_t stop) {
    return (dh_text){text.data + start * DH_MAX((size_t)text.form, 1), stop - start, text.form};
}

/* Appends the text as UTF-8. Fails on a surrogate. */
dh_status dh_text_append(dh_u8s *out, dh_text text);

#endif
