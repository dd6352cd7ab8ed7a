/* The stage that counting and encoding share: it divides texts into tasks, and turns a task
 * into UTF-8 with its chunk boundaries and added tokens. */
#ifndef DH_SCANNER_H
#define DH_SCANNER_H

#include "chunker.h"
#include "literals.h"
#include "../base/text.h"

/* In place of an id: a literal that is matched, hiding any that overlap it, but stays text. */
#define DH_AS_TEXT (DH_NONE - 1)

typedef struct {
    const dh_chunking *chunking;
    /* `tokenizers` finds the added tokens that are not `normalized` first, and the others in
     * the text that is left. */
    dh_literals literals[2];
} dh_scanner;

void dh_scanner_free(dh_scanner *scanner);

/* The last place where a cut splits no literal and changes no chunk, or 0. */
size_t dh_last_cut(const dh_scanner *scanner, dh_text text);

typedef struct {
    size_t text, unit;
} dh_cursor;

typedef struct {
    const dh_text *texts;
    DH_ARRAY(dh_cursor) cuts; /* task i runs from cuts[i] to cuts[i + 1] */
    size_t tasks, units;
} dh_plan;

/* A quick upper bound on the tasks of a plan for these texts, or `limit` if that is less. */
size_t dh_most_tasks(const dh_text *texts, size_t count, size_t limit);

/* The caller frees plan->cuts.items, also after a failure. */
dh_status dh_make_plan(dh_plan *plan, const dh_scanner *scanner, const dh_text *texts,
                       size_t count);

/* Chunk number `chunk` is the added token `id`; or, for DH_NONE, a text ends before it. */
typedef struct {
    uint32_t chunk, id;
} dh_mark;

/* Chunk i is bytes[bounds[i] : bounds[i + 1]]. At least 16 readable bytes lie on each side, and
 * four zeros follow the bounds. */
typedef struct {
    dh_u8s bytes;
    dh_u32s bounds;
    DH_ARRAY(dh_mark) marks;
} dh_chunked;

dh_status dh_scan(dh_chunked *chunked, const dh_scanner *scanner, const dh_plan *plan, size_t task);
void dh_chunked_free(dh_chunked *chunked);

static inline dh_bytes dh_chunk_at(const dh_chunked *chunked, size_t i) {
    const uint32_t *bounds = chunked->bounds.items;
    return (dh_bytes){chunked->bytes.items + bounds[i], bounds[i + 1] - bounds[i]};
}

#endif
