/* An Aho-Corasick automaton in a double array. Fed a chunk byte by byte, it gives the longest
 * token that ends at each byte; `shorter` leads from there to every other one. */
#ifndef DH_AUTOMATON_H
#define DH_AUTOMATON_H

#include "../base/common.h"

#define DH_ROOT 0
#define DH_LABEL_BITS 10
#define DH_LABEL_MASK ((1u << DH_LABEL_BITS) - 1)
_Static_assert(DH_LABEL_MASK >= 256 && DH_ID_BITS + DH_LABEL_BITS <= 32,
               "an id and a label share one word");

/* A state goes by its place in 32-bit words, which the CPU adds to an address at no cost. */
#define DH_STATE_WORDS 3
typedef struct {
    uint32_t base; /* the child for byte b is b states after it, if that has the label b */
    uint32_t fail;
    uint32_t token_and_label;
} dh_state;
_Static_assert(sizeof(dh_state) == DH_STATE_WORDS * sizeof(uint32_t), "a state has no padding");

typedef struct {
    uint32_t length;
    uint32_t shorter; /* the longest token that is a proper suffix, or DH_NONE */
} dh_token;

typedef struct {
    DH_ARRAY(dh_state) states;
    DH_ARRAY(uint16_t) depths; /* the bytes that each of `states` stands for */
    dh_token *tokens;
    size_t size;
} dh_automaton;

/* The tokens must be distinct, and the first 256 the single bytes by value. With `mirrored`,
 * each is entered backwards. Free the automaton also after a failure. */
dh_status dh_automaton_build(dh_automaton *automaton, const dh_bytes *tokens, size_t count,
                             bool mirrored);
void dh_automaton_free(dh_automaton *automaton);

DH_INLINE dh_state *dh_state_at(const dh_state *states, size_t state) {
    return (dh_state *)(void *)((uint32_t *)(void *)states + state);
}

DH_INLINE uint32_t dh_next_state(const dh_state *states, uint32_t state, uint32_t byte) {
    for (;; state = dh_state_at(states, state)->fail) { /* the root has a child for every byte */
        uint32_t child = dh_state_at(states, state)->base + DH_STATE_WORDS * byte;
        if ((dh_state_at(states, child)->token_and_label & DH_LABEL_MASK) == byte) return child;
    }
}

DH_INLINE uint32_t dh_longest_token(const dh_state *states, uint32_t state) {
    return dh_state_at(states, state)->token_and_label >> DH_LABEL_BITS;
}

#endif
