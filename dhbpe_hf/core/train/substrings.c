#include "substrings.h"

#define ENDED 256
#define AHEAD 16
#define SLICES 32

/* The search below each first byte is a task, which numbers its substrings from 1. */
typedef DH_ARRAY(dh_substring) branch;

typedef struct {
    dh_substrings *result;
    uint16_t *followers; /* for each byte of the table: the next one in its chunk, or ENDED */
    uint16_t *keys;      /* for each position: the byte that it is being sorted by */
    uint32_t starts[256 + 1];
    uint32_t next[SLICES][256]; /* where each slice lists its next position with each first byte */
    bool listing;
    branch branches[256];
    uint64_t min_count, found, max_size;
} search;

static bool is_frequent(const search *s, size_t first, size_t stop) {
    uint64_t count = stop - first; /* each chunk counts at least once */
    for (size_t i = first; i < stop && count < s->min_count; i++)
        count += s->result->table.counts[s->result->positions[i].row] - 1;
    return count >= s->min_count;
}

/* Sorts positions[first:stop] by the byte that follows `length` bytes. Sets the end of each byte's
 * group, from the lowest byte, which it returns, up to the one that ends at `stop`. */
static unsigned sort(search *s, unsigned length, uint32_t first, uint32_t stop, uint32_t *ends) {
    dh_position *positions = s->result->positions;
    const uint16_t *followers = s->followers + length - 1;
    uint32_t next[ENDED + 1] = {0};
    unsigned lowest = ENDED, highest = 0;
    for (uint32_t i = first; i < stop; i++) {
        dh_prefetch(followers + positions[DH_MIN(i + AHEAD, stop - 1)].at);
        unsigned byte = s->keys[i] =
            length == DH_MAX_SUBSTRING ? ENDED : followers[positions[i].at];
        next[byte]++;
        lowest = DH_MIN(lowest, byte);
        highest = DH_MAX(highest, byte);
    }
    for (uint32_t byte = lowest, at = first; byte <= highest; byte++) {
        ends[byte] = at + next[byte];
        next[byte] = at;
        at = ends[byte];
    }
    /* Each swap puts one position into its group. Sweeping on, and not following where the other
     * position belongs, keeps the swaps independent of each other. */
    for (bool sorted = lowest == highest; !sorted;) {
        sorted = true;
        for (unsigned byte = lowest; byte <= highest; byte++) {
            for (uint32_t from = next[byte]; from < ends[byte]; from++) {
                uint32_t to = next[s->keys[from]]++;
                dh_position position = positions[from];
                positions[from] = positions[to];
                positions[to] = position;
                s->keys[from] = s->keys[to];
            }
            sorted &= next[byte] == ends[byte];
        }
    }
    return lowest;
}

/* positions[first:stop] begin with the same `length` bytes, of which all but the last are `parent`.
 */
static dh_status descend(search *s, branch *nodes, uint32_t parent, unsigned length, uint32_t first,
                         uint32_t stop, bool ended) {
    dh_substrings *result = s->result;
    if (ended || !is_frequent(s, first, stop)) {
        for (size_t i = first; i < stop; i++) {
            dh_prefetch(&result->longest[result->positions[DH_MIN(i + AHEAD, stop - 1)].at]);
            result->longest[result->positions[i].at] = parent;
            result->reach[result->positions[i].at] = (uint8_t)(length - 1);
        }
        return DH_OK;
    }
    if (stop - first >= DH_HEARTBEAT) DH_TRY(dh_heartbeat());
    if (dh_atomic_add(&s->found, 1) >= s->max_size) return DH_TABLE_TOO_LARGE;
    DH_TRY(DH_RESERVE(*nodes, 1));
    nodes->items[nodes->size++] = (dh_substring){parent, first, stop, length};
    uint32_t node = (uint32_t)nodes->size, ends[ENDED + 1];
    for (unsigned byte = sort(s, length, first, stop, ends); first < stop; first = ends[byte++])
        if (first < ends[byte])
            DH_TRY(descend(s, nodes, node, length + 1, first, ends[byte], byte == ENDED));
    return DH_OK;
}

static dh_status search_task(void *context, size_t byte, size_t worker) {
    search *s = context;
    (void)worker;
    s->branches[byte].size = 0;
    return descend(s, &s->branches[byte], 0, 1, s->starts[byte], s->starts[byte + 1], false);
}

static bool may_start(const dh_substrings *result, uint8_t byte) {
    return !result->whole_characters || byte >> 6 != 2;
}

static size_t slice_start(const dh_table *table, size_t slice) {
    return table->size * slice / SLICES;
}

/* The first pass over a slice of the rows counts its bytes, and the second lists their positions.
 */
static dh_status begin_task(void *context, size_t slice, size_t worker) {
    search *s = context;
    const dh_table *table = &s->result->table;
    const uint8_t *data = table->data + table->offsets[0];
    uint32_t *next = s->next[slice];
    (void)worker;
    for (size_t row = slice_start(table, slice); row < slice_start(table, slice + 1); row++) {
        uint32_t at = (uint32_t)(table->offsets[row] - table->offsets[0]);
        for (size_t left = dh_table_chunk(table, row).size; left; left--, at++) {
            if (s->listing) s->followers[at] = left > 1 ? data[at + 1] : ENDED;
            if (!may_start(s->result, data[at])) continue;
            uint32_t position = next[data[at]]++;
            if (s->listing) s->result->positions[position] = (dh_position){at, (uint32_t)row};
        }
    }
    return DH_OK;
}

/* Lists the positions by their first byte. */
static dh_status begin(search *s, const dh_run *run) {
    DH_TRY(dh_parallel(run, SLICES, begin_task, NULL, s));
    for (uint32_t byte = 0, position = 0; byte < 256; s->starts[++byte] = position)
        for (size_t slice = 0; slice < SLICES; slice++) {
            uint32_t count = s->next[slice][byte];
            s->next[slice][byte] = position;
            position += count;
        }
    s->listing = true;
    return dh_parallel(run, SLICES, begin_task, NULL, s);
}

/* Joins the branches, and renumbers their substrings. */
static dh_status join(search *s, const uint8_t *data, size_t bytes) {
    dh_substrings *result = s->result;
    result->nodes.items = dh_alloc_large(1 + (size_t)s->found, sizeof(dh_substring));
    if (!result->nodes.items) return DH_NO_MEMORY;
    result->nodes.size = 1; /* the empty substring */
    uint32_t shifts[256];
    for (size_t byte = 0; byte < 256; byte++) {
        shifts[byte] = (uint32_t)result->nodes.size - 1;
        for (size_t i = 0; i < s->branches[byte].size; i++) {
            dh_substring node = s->branches[byte].items[i];
            node.parent += node.parent ? shifts[byte] : 0;
            result->nodes.items[result->nodes.size++] = node;
        }
    }
    for (size_t at = 0; at < bytes; at++)
        result->longest[at] += result->longest[at] ? shifts[data[at]] : 0;
    return DH_OK;
}

dh_status dh_substrings_find(dh_substrings *result, const dh_table *table, uint64_t min_count,
                             size_t max_size, bool whole_characters, const dh_run *run) {
    *result = (dh_substrings){.table = *table, .whole_characters = whole_characters};
    size_t bytes = (size_t)(table->offsets[table->size] - table->offsets[0]);
    if (bytes >= INT32_MAX || table->size >= INT32_MAX) return DH_TABLE_TOO_LARGE;
    const uint8_t *data = table->data + table->offsets[0];
    result->longest = dh_alloc_large(bytes, sizeof *result->longest);
    result->reach = dh_alloc_large(bytes, sizeof *result->reach);
    result->positions = dh_alloc_large(bytes, sizeof *result->positions);
    search s = {.result = result,
                .followers = dh_alloc_large(bytes, sizeof *s.followers),
                .keys = dh_alloc_large(bytes, sizeof *s.keys),
                .min_count = DH_MAX(min_count, 1),
                .max_size = max_size};
    dh_status status = DH_NO_MEMORY;
    if (result->longest && result->reach && result->positions && s.followers && s.keys)
        status = begin(&s, run);
    if (status == DH_OK) {
        do {
            s.found = 0;
            status = dh_parallel(run, 256, search_task, NULL, &s);
        } while (status == DH_TABLE_TOO_LARGE && (s.min_count *= 2));
    }
    dh_free(s.followers);
    dh_free(s.keys);
    if (status == DH_OK) status = join(&s, data, bytes);
    for (size_t byte = 0; byte < 256; byte++) dh_free(s.branches[byte].items);
    return status;
}

void dh_substrings_free(dh_substrings *substrings) {
    dh_free(substrings->nodes.items);
    dh_free(substrings->longest);
    dh_free(substrings->reach);
    dh_free(substrings->positions);
}

uint32_t dh_substrings_number(const dh_substrings *substrings, dh_bytes bytes) {
    const uint8_t *data = substrings->table.data + substrings->table.offsets[0];
    for (size_t low = 1, high = substrings->nodes.size; low < high;) {
        size_t middle = (low + high) / 2;
        dh_substring node = substrings->nodes.items[middle];
        int order = memcmp(data + substrings->positions[node.first].at, bytes.data,
                           DH_MIN(node.length, bytes.size));
        if (!order && node.length == bytes.size) return (uint32_t)middle;
        if (order < 0 || (!order && node.length < bytes.size)) low = middle + 1;
        else high = middle;
    }
    return 0;
}
