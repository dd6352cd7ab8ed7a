#include "automaton.h"

#include <stdlib.h>

/* How far back to look for holes. Further back packs a little tighter, and builds slower. */
#define SEARCH_WINDOW 768

typedef struct {
    dh_bytes bytes;
    uint32_t id;
    uint64_t prefix; /* its first bytes as a number, which settles nearly every comparison */
} entry;

/* A state whose children are not yet placed, and the sorted entries that pass through it. */
typedef struct {
    uint32_t state, first, stop, depth;
} pending;

typedef DH_ARRAY(uint64_t) bitset;

typedef struct {
    dh_automaton *automaton;
    entry *entries;
    uint8_t *mirror;
    DH_ARRAY(pending) queue;
    bitset used_states, used_bases;
    size_t last_base;
} builder;

static int compare_entries(const void *left, const void *right) {
    const entry *first = left, *second = right;
    if (first->prefix != second->prefix) return first->prefix < second->prefix ? -1 : 1;
    const dh_bytes *a = &first->bytes, *b = &second->bytes;
    int order = memcmp(a->data, b->data, DH_MIN(a->size, b->size));
    return order ? order : (a->size > b->size) - (a->size < b->size);
}

static dh_status sort_entries(builder *b, const dh_bytes *tokens, size_t count, bool mirrored) {
    size_t total = 0;
    for (size_t i = 0; i < count; i++) {
        if (i < 256 ? tokens[i].size != 1 || tokens[i].data[0] != i
                    : tokens[i].size < 2 || tokens[i].size > DH_MAX_TOKEN)
            return DH_BAD_VOCABULARY;
        total += tokens[i].size;
    }
    if (total > INT32_MAX / 4) return DH_BAD_VOCABULARY;
    b->entries = dh_alloc(count, sizeof(entry));
    uint8_t *copy = b->mirror = dh_alloc(mirrored ? total : 0, 1);
    if (!b->entries || !copy) return DH_NO_MEMORY;
    for (size_t i = 0; i < count; i++) {
        dh_bytes token = tokens[i];
        entry *e = &b->entries[i];
        *e = (entry){{mirrored ? copy : token.data, token.size}, (uint32_t)i, 0};
        while (mirrored && token.size) *copy++ = token.data[--token.size];
        for (size_t k = 0; k < sizeof e->prefix; k++)
            e->prefix = e->prefix << 8 | (k < e->bytes.size ? e->bytes.data[k] : 0);
    }
    qsort(b->entries, count, sizeof(entry), compare_entries);
    for (size_t i = 1; i < count; i++)
        if (!compare_entries(&b->entries[i - 1], &b->entries[i])) return DH_BAD_VOCABULARY;
    return DH_OK;
}

#define EXTEND_WITH_ZEROS(array, wanted)                                                           \
    if ((array).size < (wanted)) {                                                                 \
        DH_TRY(DH_RESERVE(array, (wanted) - (array).size));                                        \
        memset((array).items + (array).size, 0,                                                    \
               ((wanted) - (array).size) * sizeof *(array).items);                                 \
        (array).size = (wanted);                                                                   \
    }

static uint64_t bits_at(const bitset *set, size_t at) {
    const uint64_t *word = set->items + at / 64;
    return word[0] >> at % 64 | word[1] << 1 << (63 - at % 64);
}

static void set_bit(bitset *set, size_t at) { set->items[at / 64] |= UINT64_C(1) << at % 64; }

/* No two states share a base, which is why a label is enough to tell whose child a state is. */
static dh_status claim_base(builder *b, const uint8_t *labels, size_t count, uint32_t *result) {
    size_t reach = b->last_base + 1024;
    EXTEND_WITH_ZEROS(b->automaton->states, reach)
    EXTEND_WITH_ZEROS(b->automaton->depths, reach)
    EXTEND_WITH_ZEROS(b->used_states, reach / 64 + 1)
    EXTEND_WITH_ZEROS(b->used_bases, reach / 64 + 1)
    size_t base = b->last_base > SEARCH_WINDOW ? b->last_base - SEARCH_WINDOW : 1;
    uint64_t fits = 0;
    for (;; base += 64) { /* 64 bases at a time */
        fits = ~bits_at(&b->used_bases, base);
        for (size_t i = 0; fits && i < count; i++)
            fits &= ~bits_at(&b->used_states, base + labels[i]);
        if (fits) break;
    }
    base += dh_lowest_bit(fits);
    set_bit(&b->used_bases, base);
    for (size_t i = 0; i < count; i++) set_bit(&b->used_states, base + labels[i]);
    b->last_base = DH_MAX(b->last_base, base);
    *result = (uint32_t)base;
    return base < INT32_MAX ? DH_OK : DH_BAD_VOCABULARY;
}

static dh_status expand(builder *b, pending parent) {
    dh_automaton *a = b->automaton;
    uint8_t labels[256];
    uint32_t firsts[257], count = 0, base;
    for (uint32_t i = parent.first; i < parent.stop; i++) {
        if (b->entries[i].bytes.size == parent.depth) continue;
        uint8_t label = b->entries[i].bytes.data[parent.depth];
        if (count && labels[count - 1] == label) continue;
        labels[count] = label;
        firsts[count++] = i;
    }
    firsts[count] = parent.stop;
    if (!count) { /* a leaf would always fail, so it borrows the moves of its fallback */
        dh_state *leaf = &a->states.items[parent.state];
        leaf->base = a->states.items[leaf->fail].base;
        leaf->fail = a->states.items[leaf->fail].fail;
        return DH_OK;
    }
    DH_TRY(claim_base(b, labels, count, &base));
    DH_TRY(DH_RESERVE(b->queue, count));
    dh_state *states = a->states.items;
    states[parent.state].base = base;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t child = base + labels[i], fail = DH_ROOT, token = DH_NONE;
        if (parent.depth) {
            fail = dh_next_state(states, states[parent.state].fail, labels[i]);
            token = dh_longest_token(states, fail);
        }
        const entry *shortest = &b->entries[firsts[i]];
        if (shortest->bytes.size == parent.depth + 1) {
            a->tokens[shortest->id] = (dh_token){parent.depth + 1, token};
            token = shortest->id;
        }
        states[child] = (dh_state){0, fail, token << DH_LABEL_BITS | (labels[i] + 1u)};
        a->depths.items[child] = (uint16_t)(parent.depth + 1);
        b->queue.items[b->queue.size++] =
            (pending){child, firsts[i], firsts[i + 1], parent.depth + 1};
    }
    return DH_OK;
}

dh_status dh_automaton_build(dh_automaton *automaton, const dh_bytes *tokens, size_t count,
                             bool mirrored) {
    *automaton = (dh_automaton){.size = count};
    if (count < 256 || count > DH_MAX_TOKENS) return DH_BAD_VOCABULARY;
    if (!(automaton->tokens = dh_alloc(count, sizeof(dh_token)))) return DH_NO_MEMORY;
    builder b = {.automaton = automaton};
    dh_status status = sort_entries(&b, tokens, count, mirrored);
    if (status == DH_OK) status = expand(&b, (pending){DH_ROOT, 0, (uint32_t)count, 0});
    /* Breadth first, since a state falls back on shallower ones. */
    for (size_t i = 0; status == DH_OK && i < b.queue.size; i++)
        status = expand(&b, b.queue.items[i]);
    dh_free(b.entries);
    dh_free(b.mirror);
    dh_free(b.queue.items);
    dh_free(b.used_states.items);
    dh_free(b.used_bases.items);
    return status;
}

void dh_automaton_free(dh_automaton *automaton) {
    dh_free(automaton->states.items);
    dh_free(automaton->depths.items);
    dh_free(automaton->tokens);
}
