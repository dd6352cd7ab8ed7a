/* Truncation: which tokens of each text, or pair of texts, make up the rows of a result.
 * The rules are those of `tokenizers`. */
#ifndef DH_WINDOWS_H
#define DH_WINDOWS_H

#include "encoder.h"

typedef enum { DH_LONGEST_FIRST, DH_ONLY_FIRST, DH_ONLY_SECOND } dh_strategy;

typedef struct {
    size_t limit, stride; /* SIZE_MAX is no limit */
    dh_strategy strategy;
    bool left;     /* whether the start is cut off, and not the end */
    bool overflow; /* whether what is cut off makes further rows */
    bool paired;   /* then the first half of the texts pairs with the second */
} dh_truncation;

/* A stretch of the ids for the first text, and one for the second. */
typedef struct {
    size_t start[2], size[2];
    size_t sample;
} dh_window;

typedef DH_ARRAY(dh_window) dh_windows;

/* Clears `possible` if a text would lose all its tokens, or keep no more than the stride. */
dh_status dh_make_windows(dh_windows *windows, const dh_encoded *encoded, dh_truncation truncation,
                          bool *possible);

#endif
