#include "scanner.h"

/* A task's text, boundaries and ids stay in the second-level cache. */
#define TASK_UNITS (96 * 1024)
#define MARGIN 16

void dh_scanner_free(dh_scanner *scanner) {
    dh_literals_free(&scanner->literals[0]);
    dh_literals_free(&scanner->literals[1]);
}

/* Whether the place is beside a space or a line feed that no literal can hold. */
static bool outside_literals(const dh_literals literals[2], dh_text text, size_t at) {
    if (dh_text_unit(text, at) == ' ') return !literals[0].has_space && !literals[1].has_space;
    return dh_text_unit(text, at - 1) == '\n' && !literals[0].has_newline &&
           !literals[1].has_newline;
}

static bool can_cut(const dh_scanner *scanner, dh_text text, size_t at) {
    return outside_literals(scanner->literals, text, at) && scanner->chunking->can_cut(text, at);
}

size_t dh_last_cut(const dh_scanner *scanner, dh_text text) {
    size_t at = text.length ? text.length - 1 : 0;
    while (at && !can_cut(scanner, text, at)) at--;
    return at;
}

static dh_status add_cut(dh_plan *plan, size_t text, size_t unit) {
    DH_TRY(DH_RESERVE(plan->cuts, 1));
    plan->tasks = plan->cuts.size;
    plan->cuts.items[plan->cuts.size++] = (dh_cursor){text, unit};
    return DH_OK;
}

size_t dh_most_tasks(const dh_text *texts, size_t count, size_t limit) {
    size_t load = 0; /* every task but the last has TASK_UNITS of it, or more */
    for (size_t i = 0; i < count && load < (limit - 1) * TASK_UNITS; i++)
        load += texts[i].length + 1;
    return DH_MIN(limit, 1 + load / TASK_UNITS);
}

dh_status dh_make_plan(dh_plan *plan, const dh_scanner *scanner, const dh_text *texts,
                       size_t count) {
    *plan = (dh_plan){.texts = texts};
    DH_TRY(add_cut(plan, 0, 0));
    size_t load = 0;
    for (size_t i = 0; i < count; i++) {
        size_t done = 0, length = texts[i].length;
        plan->units += length;
        for (size_t at = TASK_UNITS - load; length > TASK_UNITS && at < length; at++) {
            if (!can_cut(scanner, texts[i], at)) continue;
            DH_TRY(add_cut(plan, i, at));
            done = at;
            load = 0;
            at += TASK_UNITS;
        }
        load += length - done + 1;
        if (load >= TASK_UNITS || i + 1 == count) {
            DH_TRY(add_cut(plan, i + 1, 0));
            load = 0;
        }
    }
    return DH_OK;
}

static dh_status add_mark(dh_chunked *chunked, uint32_t id) {
    DH_TRY(DH_RESERVE(chunked->marks, 1));
    chunked->marks.items[chunked->marks.size++] = (dh_mark){(uint32_t)chunked->bounds.size - 1, id};
    return DH_OK;
}

static dh_status add_chunks(dh_chunked *chunked, const dh_chunking *chunking, uint32_t start,
                            uint32_t stop) {
    uint32_t *first = chunked->bounds.items + chunked->bounds.size;
    uint32_t *last = dh_chunk(chunking, chunked->bytes.items, start, stop, first);
    chunked->bounds.size += (size_t)(last - first);
    for (; stop - start > DH_MAX_CHUNK && first < last; first++)
        if (first[0] - first[-1] > DH_MAX_CHUNK) return DH_CHUNK_TOO_LONG;
    return DH_OK;
}

static dh_status split(dh_chunked *chunked, const dh_scanner *scanner, unsigned pass,
                       uint32_t start, uint32_t stop) {
    if (pass == 2) return add_chunks(chunked, scanner->chunking, start, stop);
    for (uint32_t from = start; start < stop;) {
        dh_literal_match match =
            dh_literals_find(&scanner->literals[pass], chunked->bytes.items, from, stop);
        from = match.stop;
        if (match.id == DH_AS_TEXT) continue;
        DH_TRY(split(chunked, scanner, pass + 1, start, match.start));
        if (match.id != DH_NONE) {
            DH_TRY(add_mark(chunked, match.id));
            chunked->bounds.items[chunked->bounds.size++] = match.stop;
        }
        start = match.stop;
    }
    return DH_OK;
}

static dh_status add_zeros(dh_u8s *bytes, size_t count) {
    DH_TRY(DH_RESERVE(*bytes, count));
    memset(bytes->items + bytes->size, 0, count);
    return DH_OK;
}

dh_status dh_scan(dh_chunked *chunked, const dh_scanner *scanner, const dh_plan *plan,
                  size_t task) {
    chunked->bytes.size = chunked->bounds.size = chunked->marks.size = 0;
    DH_TRY(add_zeros(&chunked->bytes, MARGIN));
    DH_TRY(DH_RESERVE(chunked->bounds, 1));
    chunked->bounds.items[chunked->bounds.size++] = chunked->bytes.size = MARGIN;

    dh_cursor from = plan->cuts.items[task], to = plan->cuts.items[task + 1];
    for (size_t i = from.text; i < to.text + (to.unit > 0); i++) {
        dh_text text = plan->texts[i];
        size_t start = chunked->bytes.size, last = i == to.text ? to.unit : text.length;
        DH_TRY(dh_text_append(&chunked->bytes,
                              dh_text_slice(text, i == from.text ? from.unit : 0, last)));
        DH_TRY(add_zeros(&chunked->bytes, DH_CHUNKER_SLACK));
        DH_TRY(DH_RESERVE(chunked->bounds, chunked->bytes.size - start + DH_CHUNKER_SLACK));
        DH_TRY(split(chunked, scanner, 0, (uint32_t)start, (uint32_t)chunked->bytes.size));
        if (i < to.text) DH_TRY(add_mark(chunked, DH_NONE));
    }
    DH_TRY(DH_RESERVE(chunked->bounds, 4));
    memset(chunked->bounds.items + chunked->bounds.size, 0, 4 * sizeof(uint32_t));
    return DH_OK;
}

void dh_chunked_free(dh_chunked *chunked) {
    dh_free(chunked->bytes.items);
    dh_free(chunked->bounds.items);
    dh_free(chunked->marks.items);
    memset(chunked, 0, sizeof *chunked);
}
