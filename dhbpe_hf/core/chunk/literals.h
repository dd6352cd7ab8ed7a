/* Finds added tokens in text, leftmost first and then longest, as `tokenizers` does. */
#ifndef DH_LITERALS_H
#define DH_LITERALS_H

#include "../base/common.h"

typedef struct {
    uint32_t id;             /* DH_NONE unless a literal ends here */
    uint32_t child, sibling; /* 0 for none */
    uint8_t byte;
} dh_literal_node;

/* A zeroed struct is the empty set. */
typedef struct {
    DH_ARRAY(dh_literal_node) nodes;
    uint32_t roots[256];
    unsigned root_count;
    uint8_t last_root;
    bool has_space, has_newline;
} dh_literals;

dh_status dh_literals_add(dh_literals *literals, dh_bytes literal, uint32_t id);
void dh_literals_free(dh_literals *literals);

typedef struct {
    uint32_t start, stop, id;
} dh_literal_match;

/* The first match in base[start:stop]; if there is none, an empty one at `stop` with DH_NONE. */
dh_literal_match dh_literals_find(const dh_literals *literals, const uint8_t *base, uint32_t start,
                                  uint32_t stop);

#endif
