/* A walk over the best paths of a table's chunks, on many threads. */
#ifndef DH_PATHS_H
#define DH_PATHS_H

#include "../base/parallel.h"
#include "../segment/segmenter.h"

/* Tasks over a table take this many chunks each. */
#define DH_TASK_CHUNKS 2048
#define DH_TABLE_TASKS(table) (((table)->size + DH_TASK_CHUNKS - 1) / DH_TASK_CHUNKS)

/* For each position of a chunk: the longest token that ends there, and the fewest tokens
 * before and after it. A zeroed struct is ready for use. */
typedef struct {
    dh_u32s memory;
    uint32_t *longest, *before, *after;
} dh_lattice;

dh_status dh_lattice_fill(dh_lattice *lattice, const dh_automaton *automaton, dh_bytes chunk);

typedef struct {
    dh_bytes chunk;
    uint64_t count;
    const uint32_t *ids;
    size_t size;
    /* As in dh_lattice, but `longest` is by a token's last byte, and each of the others may be
     * off by a constant. */
    const uint32_t *longest, *before, *after;
} dh_path;

/* What belongs to one thread. */
typedef struct {
    uint64_t *totals;
    dh_u32s scratch;
} dh_walker;

typedef struct dh_walk {
    dh_status (*visit)(const struct dh_walk *walk, dh_walker *walker, const dh_path *path);
    bool with_lattice;             /* not for a mirrored segmenter */
    uint64_t *totals;              /* to which the walkers' totals are added */
    size_t size;                   /* of the totals */
    const dh_segmenter *segmenter; /* set by dh_walk_paths */
} dh_walk;

dh_status dh_walk_paths(dh_walk *walk, const dh_segmenter *segmenter, const dh_table *table,
                        const dh_run *run);

#endif
