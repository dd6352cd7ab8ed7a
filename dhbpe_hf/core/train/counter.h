/* Counts distinct chunks. Each thread fills its own hash table; they are summed at the end. */
#ifndef DH_COUNTER_H
#define DH_COUNTER_H

#include "../base/parallel.h"
#include "../chunk/scanner.h"

typedef struct dh_counter dh_counter;

dh_counter *dh_counter_new(void);
void dh_counter_free(dh_counter *counter);

/* How to count. A zeroed struct counts every chunk once, and at most one array may be given. */
typedef struct {
    const uint64_t *weights; /* for each text, how often it counts */
    /* To sample the spans of UTF-8 texts, as counts/span_sample.py describes: for each text, the
     * position of its first byte. */
    const uint64_t *origins;
    unsigned level;
} dh_counting;

/* A longer span counts as several, so that sampling can take a part of it. */
#define DH_SAMPLED_SPAN 65536
#define DH_FIRST_TIER '0'
#define DH_TIERS 48
_Static_assert(DH_FIRST_TIER + DH_TIERS <= 128, "a tier's character must be one byte of UTF-8");
_Static_assert(DH_TIERS < 63, "a tier is a bit of a hash, and 2^level is a signed count");

/* Added tokens are cut out and not counted. In a sample, an occurrence whose tier is `level` or
 * more counts 2^level times, under its text with the character for its tier in front. */
dh_status dh_count_texts(dh_counter *counter, const dh_scanner *scanner, const dh_text *texts,
                         size_t count, dh_counting how, const dh_run *run);

dh_status dh_count_table(dh_counter *counter, const dh_table *table, const dh_run *run);
size_t dh_counter_memory(const dh_counter *counter);

/* Empties the counter into a new table, in no particular order. The caller frees its arrays. */
dh_status dh_counter_take(dh_counter *counter, dh_table *table, const dh_run *run);

#endif
