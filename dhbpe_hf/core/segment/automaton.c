#include "automaton.h"

#include <stdlib.h>

/* How far back to look for holes. Further back packs a little tighter, and builds slower. */
#define SEARCH_WINDOW 768
/* A node with more tokens than this below it is likely to be visited often. */
#define BUSY 16

typedef struct {
    dh_bytes bytes;
    uint32_t id;
    uint64_t prefix; /* its first bytes as a number, which settles nearly every comparison */
} entry;

/* A node of the trie. The nodes are listed breadth first, so a node's children lie together. */
typedef struct {
    uint32_t first, stop;    /* the sorted entries that pass through it */
    uint32_t children, slot; /* the place of its state in the array */
    uint16_t depth, count;   /* of its children */
    uint8_t label;
} node;

typedef DH_ARRAY(uint64_t) bitset;

typedef struct {
    dh_automaton *automaton;
    entry *entries;
    uint8_t *mirror;
    DH_ARRAY(node) nodes;
    dh_u32s stack;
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

#define EXTEND(array, wanted, byte)                                                                \
    if ((array).size < (wanted)) {                                                                 \
        DH_TRY(DH_RESERVE(array, (wanted) - (array).size));                                        \
        memset((array).items + (array).size, byte,                                                 \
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
    EXTEND(b->automaton->states, reach, 0xFF) /* which makes a label that is no byte */
    EXTEND(b->automaton->depths, reach, 0)
    EXTEND(b->used_states, reach / 64 + 1, 0)
    EXTEND(b->used_bases, reach / 64 + 1, 0)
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
    return base < INT32_MAX / 2 ? DH_OK : DH_BAD_VOCABULARY;
}

static dh_status add_children(builder *b, size_t number) {
    DH_TRY(DH_RESERVE(b->nodes, 256));
    node *parent = &b->nodes.items[number], *child = NULL;
    parent->children = (uint32_t)b->nodes.size;
    for (uint32_t i = parent->first; i < parent->stop; i++) {
        if (b->entries[i].bytes.size == parent->depth) continue;
        uint8_t label = b->entries[i].bytes.data[parent->depth];
        if (!child || child->label != label) {
            child = &b->nodes.items[b->nodes.size++];
            *child = (node){.first = i, .depth = (uint16_t)(parent->depth + 1), .label = label};
            parent->count++;
        }
        child->stop = i + 1;
    }
    return DH_OK;
}

static dh_status place_children(builder *b, const node *parent) {
    node *children = b->nodes.items + parent->children;
    uint8_t labels[256];
    uint32_t base;
    for (size_t i = 0; i < parent->count; i++) labels[i] = children[i].label;
    DH_TRY(claim_base(b, labels, parent->count, &base));
    b->automaton->states.items[parent->slot].base = DH_STATE_WORDS * base;
    for (size_t i = 0; i < parent->count; i++) children[i].slot = base + labels[i];
    return DH_OK;
}

static bool is_busy(const node *n) { return n->stop - n->first > BUSY; }

/* The busy nodes come first, so that they share few cache lines. The others are placed depth
 * first, so that the rest of a rare token lies in one or two. */
static dh_status place(builder *b) {
    const node *nodes = b->nodes.items;
    dh_u32s *stack = &b->stack;
    for (size_t i = 0; i < b->nodes.size; i++)
        if (is_busy(&nodes[i])) DH_TRY(place_children(b, &nodes[i]));
    DH_TRY(DH_RESERVE(*stack, b->nodes.size));
    for (stack->items[stack->size++] = 0; stack->size;) {
        const node *n = &nodes[stack->items[--stack->size]];
        if (n->count && !is_busy(n)) DH_TRY(place_children(b, n));
        for (uint32_t i = n->count; i--;) stack->items[stack->size++] = n->children + i;
    }
    return DH_OK;
}

/* A state falls back on shallower ones, which must be linked already. */
static void link_children(builder *b, const node *parent) {
    dh_automaton *a = b->automaton;
    dh_state *states = a->states.items, *own = &states[parent->slot];
    if (!parent->count) { /* a leaf would always fail, so it borrows the moves of its fallback */
        own->base = dh_state_at(states, own->fail)->base;
        own->fail = dh_state_at(states, own->fail)->fail;
    }
    for (size_t i = 0; i < parent->count; i++) {
        const node *child = b->nodes.items + parent->children + i;
        uint32_t fail = DH_ROOT, token = DH_NONE;
        if (parent->depth) {
            fail = dh_next_state(states, own->fail, child->label);
            token = dh_longest_token(states, fail);
        }
        const entry *shortest = &b->entries[child->first];
        if (shortest->bytes.size == child->depth) {
            a->tokens[shortest->id] = (dh_token){child->depth, token};
            token = shortest->id;
        }
        states[child->slot].fail = fail;
        states[child->slot].token_and_label = token << DH_LABEL_BITS | child->label;
        a->depths.items[child->slot] = child->depth;
    }
}

static dh_status build(builder *b, const dh_bytes *tokens, size_t count, bool mirrored) {
    DH_TRY(sort_entries(b, tokens, count, mirrored));
    DH_TRY(DH_RESERVE(b->nodes, 1));
    b->nodes.items[b->nodes.size++] = (node){.stop = (uint32_t)count};
    for (size_t i = 0; i < b->nodes.size; i++) DH_TRY(add_children(b, i));
    DH_TRY(place(b));
    for (size_t i = 0; i < b->nodes.size; i++) link_children(b, &b->nodes.items[i]);
    return DH_OK;
}

dh_status dh_automaton_build(dh_automaton *automaton, const dh_bytes *tokens, size_t count,
                             bool mirrored) {
    *automaton = (dh_automaton){.size = count};
    if (count < 256 || count > DH_MAX_TOKENS) return DH_BAD_VOCABULARY;
    if (!(automaton->tokens = dh_alloc(count, sizeof(dh_token)))) return DH_NO_MEMORY;
    builder b = {.automaton = automaton};
    dh_status status = build(&b, tokens, count, mirrored);
    dh_free(b.entries);
    dh_free(b.mirror);
    dh_free(b.nodes.items);
    dh_free(b.stack.items);
    dh_free(b.used_states.items);
    dh_free(b.used_bases.items);
    return status;
}

void dh_automaton_free(dh_automaton *automaton) {
    dh_free(automaton->states.items);
    dh_free(automaton->depths.items);
    dh_free(automaton->tokens);
}
