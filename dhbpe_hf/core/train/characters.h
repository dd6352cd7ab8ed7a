/* How often each character outside ASCII occurs in a table of chunks. */
#ifndef DH_CHARACTERS_H
#define DH_CHARACTERS_H

#include "../base/parallel.h"

#define DH_CODE_POINTS 0x110000

typedef struct {
    uint64_t uses[DH_CODE_POINTS];
    uint64_t doubled[DH_CODE_POINTS]; /* how often it stands twice in a row, without overlaps */
} dh_character_counts;

/* `counts` starts out zeroed. Bytes that are not UTF-8 are passed over. */
dh_status dh_count_characters(dh_character_counts *counts, const dh_table *table,
                              const dh_run *run);

#endif
