/* All chunks lie in one array with a cell for each byte, and merge in place.
 *
 * A pair gains occurrences only while the younger of its two tokens is being made. So its list
 * of positions is written once, at its exact size, and a pair that starts below the `floor` need
 * not be tracked at all. Should the best pair fall below the floor, the array is indexed again. */
#include "bpe.h"

#include "pairs.h"

/* A token's id is in its first cell, and id | INSIDE in its last. */
#define INSIDE (UINT32_C(1) << 31)
#define GAP DH_NONE
/* Chunks of equal count lie together, so one weight serves a whole block of cells. */
#define BLOCK_BITS 5
#define BLOCK (1u << BLOCK_BITS)
#define COMMON_COUNTS 256
#define POLL_MASK 0xFFFFF
#define PREFETCH 16
#define BYTE_PAIRS 65536

/* One application of a merge, with the tokens beside it afterwards. */
typedef struct {
    uint32_t position, left, right;
} site;

/* What the current merge does beside one other token. */
typedef struct {
    uint64_t weight;
    uint32_t *next_position;
    uint32_t size;
} neighbour;

typedef struct {
    DH_ARRAY(neighbour) by_id;
    dh_u32s seen;
} side;

struct dh_bpe {
    uint32_t *cells;
    uint64_t *weights;
    size_t size;
    DH_ARRAY(uint16_t) lengths;
    dh_pairs pairs;
    dh_pair *proposed;
    uint64_t floor;
    DH_ARRAY(site) sites;
    side before, after;
};

void dh_bpe_free(dh_bpe *b) {
    if (!b) return;
    dh_pairs_clear(&b->pairs);
    void *owned[] = {b->cells,
                     b->weights,
                     b->lengths.items,
                     b->sites.items,
                     b->before.by_id.items,
                     b->before.seen.items,
                     b->after.by_id.items,
                     b->after.seen.items,
                     b};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) dh_free(owned[i]);
}

static dh_status add_token(dh_bpe *b, size_t length) {
    DH_TRY(DH_RESERVE(b->lengths, 1));
    b->lengths.items[b->lengths.size++] = (uint16_t)length;
    for (side *s = &b->before; s; s = s == &b->before ? &b->after : NULL) {
        DH_TRY(DH_RESERVE(s->by_id, 1));
        DH_TRY(DH_RESERVE(s->seen, b->lengths.size));
        s->by_id.items[s->by_id.size++] = (neighbour){0, NULL, 0};
    }
    return DH_OK;
}

static size_t whole_blocks(size_t cells) { return (cells + BLOCK - 1) & ~(size_t)(BLOCK - 1); }

/* Each common count has a region; a chunk with any other count starts a block of its own. */
static dh_status lay_out(dh_bpe *b, const dh_table *table, const dh_run *run) {
    size_t next[COMMON_COUNTS + 1] = {0};
    for (int filling = 0; filling < 2; filling++) {
        for (size_t i = 0; i < table->size; i++) {
            dh_bytes chunk = dh_table_chunk(table, i);
            uint64_t count = table->counts[i];
            if (!(i & 0xFFFF)) DH_TRY(dh_poll(run));
            if (chunk.size < 2 || !count) continue;
            size_t region = (size_t)DH_MIN(count, COMMON_COUNTS), at = next[region];
            next[region] += region < COMMON_COUNTS ? chunk.size + 1 : whole_blocks(chunk.size + 1);
            if (!filling) continue;
            for (size_t k = 0; k < chunk.size; k++) b->cells[at + k] = chunk.data[k];
            for (size_t k = at >> BLOCK_BITS; k <= (at + chunk.size) >> BLOCK_BITS; k++)
                b->weights[k] = count;
        }
        if (filling) break;
        b->size = BLOCK; /* a gap before the first chunk */
        for (size_t region = 0; region <= COMMON_COUNTS; region++) {
            size_t cells = whole_blocks(next[region]);
            next[region] = b->size;
            b->size += cells;
        }
        if (b->size >= UINT32_MAX - DH_MAX_TOKEN) return DH_TABLE_TOO_LARGE;
        b->cells = dh_alloc_large(b->size, sizeof *b->cells);
        b->weights = dh_alloc_large(b->size >> BLOCK_BITS, sizeof *b->weights);
        if (!b->cells || !b->weights) return DH_NO_MEMORY;
        memset(b->cells, 0xFF, b->size * sizeof *b->cells);
    }
    return DH_OK;
}

/* Makes room for the positions of a pair whose count and size are known, and ranks it. */
static dh_status track(dh_bpe *b, dh_pair *pair) {
    if (!(pair->positions = dh_alloc(pair->size, sizeof *pair->positions))) return DH_NO_MEMORY;
    return dh_pairs_rank(&b->pairs, pair);
}

static bool may_merge(const dh_bpe *b, uint64_t key, uint64_t count) {
    const uint16_t *lengths = b->lengths.items;
    return count >= b->floor && lengths[DH_LEFT(key)] + lengths[DH_RIGHT(key)] <= DH_MAX_TOKEN;
}

/* Tracks a new pair if it may merge, and then says in `found` where to list its positions. */
static dh_status enter(dh_bpe *b, uint64_t key, neighbour *found) {
    found->next_position = NULL;
    if (!may_merge(b, key, found->weight)) return DH_OK;
    dh_pair *pair = dh_pairs_get(&b->pairs, key);
    if (!pair) return DH_NO_MEMORY;
    pair->count = found->weight;
    pair->size = found->size;
    DH_TRY(track(b, pair));
    found->next_position = pair->positions;
    return DH_OK;
}

/* One walk over all adjacent pairs: the first counts them, the second notes their positions. */
static dh_status walk_pairs(dh_bpe *b, bool placing, const dh_run *run) {
    for (size_t at = 0, steps = 0; at < b->size; steps++) {
        if (!(steps & POLL_MASK)) DH_TRY(dh_poll(run));
        uint32_t left = b->cells[at], position = (uint32_t)at;
        at += left == GAP || left < 256 ? 1 : b->lengths.items[left];
        if (left == GAP || b->cells[at] == GAP) continue;
        dh_pair *pair = dh_pairs_get(&b->pairs, DH_PAIR(left, b->cells[at]));
        if (!pair) return DH_NO_MEMORY;
        if (!placing) pair->count += b->weights[position >> BLOCK_BITS];
        else if (pair->positions) pair->positions[pair->size] = position;
        pair->size++;
    }
    return DH_OK;
}

static dh_status index_pairs(dh_bpe *b, uint64_t floor, const dh_run *run) {
    b->floor = DH_MAX(floor, 2);
    dh_pairs_clear(&b->pairs);
    DH_TRY(walk_pairs(b, false, run));
    for (size_t i = 0; i < b->pairs.capacity; i++) {
        dh_pair *pair = &b->pairs.slots[i];
        if (pair->key && may_merge(b, pair->key, pair->count)) DH_TRY(track(b, pair));
        pair->size = 0;
    }
    return walk_pairs(b, true, run);
}

/* As index_pairs, while all tokens are bytes. An array of all their pairs is then much faster than
 * the hash table. */
static dh_status index_bytes(dh_bpe *b, neighbour *pairs, const dh_run *run) {
    for (int placing = 0; placing < 2; placing++) {
        for (uint32_t at = 0; at + 1 < b->size; at++) {
            if (!(at & POLL_MASK)) DH_TRY(dh_poll(run));
            if ((b->cells[at] | b->cells[at + 1]) == GAP) continue;
            neighbour *n = &pairs[b->cells[at] << 8 | b->cells[at + 1]];
            if (!placing) n->weight += b->weights[at >> BLOCK_BITS], n->size++;
            else if (n->next_position) *n->next_position++ = at;
        }
        for (uint32_t i = 0; !placing && i < BYTE_PAIRS; i++)
            DH_TRY(enter(b, DH_PAIR(i >> 8, i & 255), &pairs[i]));
    }
    return DH_OK;
}

static dh_status start(dh_bpe *b, const dh_table *table, size_t expected, const dh_run *run) {
    for (int byte = 0; byte < 256; byte++) DH_TRY(add_token(b, 1));
    DH_TRY(lay_out(b, table, run));
    uint64_t bytes = 0;
    for (size_t i = 0; i < table->size; i++)
        bytes += table->counts[i] * dh_table_chunk(table, i).size;
    /* In natural text, merge number n has a count well above bytes / (100 n). */
    b->floor = DH_MAX(bytes / 100 / (expected + 1), 2);
    if (b->size < BYTE_PAIRS) return index_pairs(b, b->floor, run);
    neighbour *pairs = dh_alloc_zeroed(BYTE_PAIRS, sizeof *pairs);
    dh_status status = pairs ? index_bytes(b, pairs, run) : DH_NO_MEMORY;
    dh_free(pairs);
    return status;
}

dh_status dh_bpe_new(dh_bpe **result, const dh_table *table, size_t expected, const dh_run *run) {
    dh_bpe *b = dh_alloc_zeroed(1, sizeof *b);
    dh_status status = b ? start(b, table, expected, run) : DH_NO_MEMORY;
    if (status == DH_OK) *result = b;
    else dh_bpe_free(b);
    return status;
}

DH_INLINE void note(side *s, uint32_t id, uint64_t weight) {
    if (id == GAP) return;
    neighbour *n = &s->by_id.items[id];
    s->seen.items[s->seen.size] = id;
    s->seen.size += !n->size++;
    n->weight += weight;
}

/* Rewrites the cells and lists the sites. Where two sites touch, the first one owns the pair
 * between them, and has `made` as its right neighbour. */
static dh_status apply(dh_bpe *b, const dh_pair *pair, uint32_t made, uint64_t *applied) {
    b->sites.size = 0;
    DH_TRY(DH_RESERVE(b->sites, pair->size));
    uint32_t *cells = b->cells, left = DH_LEFT(pair->key), right = DH_RIGHT(pair->key);
    uint32_t middle = b->lengths.items[left], length = b->lengths.items[made];
    site *next = b->sites.items;
    for (uint32_t i = 0; i < pair->size; i++) {
        uint32_t at = pair->positions[i],
                 ahead = pair->positions[DH_MIN(i + PREFETCH, pair->size - 1)];
        dh_prefetch(&cells[ahead]);
        dh_prefetch(&b->weights[ahead >> BLOCK_BITS]);
        if (cells[at] != left || cells[at + middle] != right) continue;
        uint32_t before = cells[at - 1] == GAP ? GAP : cells[at - 1] & ~INSIDE;
        if (before == made) {
            next[-1].right = made;
            before = GAP;
        }
        *next++ = (site){at, before, cells[at + length]};
        cells[at] = made;
        cells[at + middle] = cells[at + length - 1] = made | INSIDE;
        *applied += b->weights[at >> BLOCK_BITS];
    }
    b->sites.size = (size_t)(next - b->sites.items);
    return DH_OK;
}

static uint64_t broken_pair(const dh_bpe *b, const side *s, const dh_merge *merge, uint32_t made,
                            uint32_t id) {
    if (s == &b->before) return DH_PAIR(id, merge->left);
    return DH_PAIR(merge->right, id == made ? merge->left : id);
}

/* Moves each neighbour's weight from the pair that the merge broke to the pair that it made. */
static dh_status move_counts(dh_bpe *b, side *s, const dh_merge *merge, uint32_t made) {
    for (size_t i = 0; i < s->seen.size; i++) {
        uint32_t id = s->seen.items[i],
                 ahead = s->seen.items[DH_MIN(i + PREFETCH, s->seen.size - 1)];
        dh_pairs_prefetch(&b->pairs, broken_pair(b, s, merge, made, ahead));
        neighbour *n = &s->by_id.items[id];
        uint64_t key = s == &b->before ? DH_PAIR(id, made) : DH_PAIR(made, id);
        dh_pair *pair = dh_pairs_find(&b->pairs, broken_pair(b, s, merge, made, id));
        if (pair) pair->count -= n->weight;
        DH_TRY(enter(b, key, n));
        n->weight = n->size = 0;
    }
    s->seen.size = 0;
    return DH_OK;
}

static dh_status update_pairs(dh_bpe *b, const dh_merge *merge, uint32_t made) {
    const site *sites = b->sites.items, *end = sites + b->sites.size;
    for (const site *s = sites; s < end; s++) {
        uint64_t weight = b->weights[s->position >> BLOCK_BITS];
        note(&b->before, s->left, weight);
        note(&b->after, s->right, weight);
    }
    DH_TRY(move_counts(b, &b->before, merge, made));
    DH_TRY(move_counts(b, &b->after, merge, made));
    neighbour *before = b->before.by_id.items, *after = b->after.by_id.items;
    for (const site *s = sites; s < end; s++) {
        if (s->left != GAP && before[s->left].next_position)
            *before[s->left].next_position++ = s->position - b->lengths.items[s->left];
        if (s->right != GAP && after[s->right].next_position)
            *after[s->right].next_position++ = s->position;
    }
    return DH_OK;
}

static dh_merge merge_of(const dh_pair *pair) {
    return (dh_merge){DH_LEFT(pair->key), DH_RIGHT(pair->key), pair->count};
}

dh_status dh_bpe_propose(dh_bpe *b, dh_merge *merge, const dh_run *run) {
    *merge = (dh_merge){0, 0, 0};
    b->proposed = NULL;
    if (b->lengths.size == DH_MAX_TOKENS) return DH_OK;
    while (!(b->proposed = dh_pairs_pop(&b->pairs, b->floor))) {
        if (b->floor == 2) return DH_OK;
        DH_TRY(index_pairs(b, b->floor / 8, run));
    }
    *merge = merge_of(b->proposed);
    return DH_OK;
}

dh_status dh_bpe_accept(dh_bpe *b, uint64_t *applied) {
    dh_pair *pair = b->proposed;
    *applied = 0;
    if (!pair) return DH_OK;
    b->proposed = NULL;
    dh_merge merge = merge_of(pair);
    uint32_t made = (uint32_t)b->lengths.size;
    DH_TRY(add_token(b, (size_t)b->lengths.items[merge.left] + b->lengths.items[merge.right]));
    DH_TRY(apply(b, pair, made, applied));
    dh_free(pair->positions);
    pair->positions = NULL;
    return update_pairs(b, &merge, made);
}
