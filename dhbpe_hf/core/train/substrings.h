/* The frequent substrings of a table's chunks. */
#ifndef DH_SUBSTRINGS_H
#define DH_SUBSTRINGS_H

#include "../base/parallel.h"

#define DH_MAX_SUBSTRING 64
_Static_assert(DH_MAX_SUBSTRING <= 64, "exchange.c has a bit of one word for each length");

/* A byte of the table, counted from its start, and the chunk that it is in. */
typedef struct {
    uint32_t at, row;
} dh_position;

typedef struct {
    uint32_t parent;      /* the same without its last byte; substring 0 is the empty one */
    uint32_t first, stop; /* its occurrences in `positions` */
    uint32_t length;
} dh_substring;

typedef struct {
    dh_table table;               /* borrowed */
    bool whole_characters;        /* whether none may start inside a UTF-8 character */
    DH_ARRAY(dh_substring) nodes; /* in byte order, whatever the order of the table */
    uint32_t *longest;            /* for each byte of the table, the longest that starts there */
    uint8_t *reach;               /* and its length */
    dh_position *positions;       /* sorted by the text that follows, as far as that is frequent */
} dh_substrings;

/* Finds the substrings that occur `min_count` times or more. While there are more than
 * `max_size` of them, it doubles `min_count`. Free the result also after a failure. */
dh_status dh_substrings_find(dh_substrings *result, const dh_table *table, uint64_t min_count,
                             size_t max_size, bool whole_characters, const dh_run *run);
void dh_substrings_free(dh_substrings *substrings);

/* The number of a substring, or 0 if it is not frequent. */
uint32_t dh_substrings_number(const dh_substrings *substrings, dh_bytes bytes);

#endif
