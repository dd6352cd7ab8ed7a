/* The frequent substrings of a table's chunks, and what each would save as a token. */
#ifndef DH_SUBSTRINGS_H
#define DH_SUBSTRINGS_H

#include "parallel.h"
#include "segmenter.h"

#define DH_MAX_SUBSTRING 48

typedef struct {
    uint32_t parent; /* the same without its last byte; substring 0 is the empty one */
    uint8_t length, last_byte;
} dh_substring;

typedef struct {
    dh_table table;               /* borrowed */
    DH_ARRAY(dh_substring) nodes; /* in byte order, whatever the order of the table */
    uint32_t *longest;            /* for each byte of the table, the longest that starts there */
} dh_substrings;

/* Finds the substrings that occur `min_count` times or more. While there are more than
 * `max_size` of them, it doubles `min_count`. Free the result also after a failure. */
dh_status dh_substrings_find(dh_substrings *result, const dh_table *table, uint64_t min_count,
                             size_t max_size, const dh_run *run);
void dh_substrings_free(dh_substrings *substrings);

/* `totals` has an entry for each substring, and starts out zeroed. The segmenter must not be
 * mirrored. Of overlapping occurrences that would save tokens, only the first counts. */
dh_status dh_substrings_savings(const dh_substrings *substrings, const dh_segmenter *segmenter,
                                uint64_t *totals, const dh_run *run);

#endif
